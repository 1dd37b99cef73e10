"""What the doctor says of one part."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from ..core.errors import CyclerError


class Finding(NamedTuple):
    part: str
    verdict: str
    """ok, warn, FAIL or skip."""
    text: str


class Doubt(Exception):
    """Worth knowing, but no reason not to run."""


async def attempt(part: str, test: Callable[[], Awaitable[str]]) -> Finding:
    try:
        return Finding(part, "ok", await test())
    except Doubt as doubt:
        return Finding(part, "warn", str(doubt))
    except CyclerError as error:
        return Finding(part, "FAIL", str(error))
