"""PyBaMM's experiment phrases, turned into the keys of an ordinary step."""

import re
from typing import Any

from ..core.units import tidy

_SENTENCE = re.compile(
    r"(?:(?P<verb>charge|discharge|hold) at (?P<level>.+?)|rest)"
    r"(?: for (?P<duration>.+?))?"
    r"(?:,? (?:or )?until (?P<until>.+?))?"
    r"(?: ?\((?P<period>.+?) period\))?\.?",
    re.IGNORECASE,
)


def parse_sentence(text: str) -> dict[str, Any]:
    text = tidy(text)
    found = _SENTENCE.fullmatch(text) if len(text) < 200 else None
    if found is None:
        raise ValueError(
            f'"{text[:60]}" is not a step. Write a sentence such as "Charge at C/10 until 3.8 V" '
            'or "Rest for 5 minutes", or a key such as "rest: 5 min".'
        )
    keys: dict[str, Any] = {(found["verb"] or "rest").lower(): found["level"]}
    if found["duration"]:
        keys["for"] = found["duration"]
    if found["until"]:
        keys["until"] = re.split(r" or (?:until )?", found["until"], flags=re.IGNORECASE)
    if found["period"]:
        keys["record"] = {"every": found["period"]}
    return keys
