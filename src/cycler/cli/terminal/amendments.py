"""Sending a changed plan, and asking whether it is meant."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError, Stopped
from .output import say, warn

if TYPE_CHECKING:
    from ...launch import Change


def submission_of(path: Path, settings: Mapping[str, str], to: str | None) -> dict[str, Any]:
    """With every table beside it that it could mean. Only the run knows its bench, so checks it."""
    from ...files import tablefile, yamlfile
    from ...files.textfile import read_text

    file, tables = read_text(path, yamlfile.MAX_BYTES), {}
    for name in {*_texts(yamlfile.Document(file).root.plain()), *settings.values()}:
        with suppress(OSError, ValueError):
            table = path.parent / name.replace("\\", "/")
            if table.suffix.lower() not in (".yaml", ".yml") and table.is_file():
                tables[name] = read_text(table, tablefile.MAX_BYTES).text
    return {"plan": file.text, "files": tables, "set": settings, "to": to or ""}


def review_for_service(folder: Path, change: "Change", *, force: bool) -> dict[str, Any]:
    """Let the operator review a change to a stopped run, and return it as keys of /api/resume."""
    from ...launch import look_ahead

    # The files are read before the question, so an edit made while it waits is not sent unseen.
    body = submission_of(change.path, change.settings, change.to)

    def agree_and_keep_version(proposal: dict[str, Any]) -> None:
        change.agree(proposal)
        body["plan_version"] = proposal["plan_version"]

    look_ahead(folder, replace(change, agree=agree_and_keep_version), force=force)
    return body


def _texts(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, key if key in ("parameters", "for_each") else name.lower())
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
    elif value and key in ("profile", "parameters", "for_each"):
        yield value


def agree(proposal: Mapping[str, Any], path: Path, yes: bool) -> None:
    """Returns only if the operator does."""
    from ...core.units import duration

    say("\n".join([*proposal["differences"], "", proposal["goes_on"]]))
    if proposal["remaining_s"] is not None:
        left = duration(proposal["remaining_s"])
        say(f"Forecast: about {left} more, to cycle {proposal['cycles']}.")
    for note in proposal["notes"]:
        say(note)
    for warning in filter(None, (*proposal["warnings"], proposal["trip"])):
        warn(f"Warning: {warning.replace('plan.yaml', str(path))}")
    if yes:
        return
    say("Go on with this plan? [y/N]")
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        raise InputError("Nobody answered, so nothing has changed. To go on unasked, add --yes.")
    if answer.strip().lower() not in ("y", "yes"):
        raise Stopped("Nothing has changed.")
