"""What commands put out: lines, which a closed terminal or pipe cannot make fail, and files."""

import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from ...core.errors import Fault, InputError

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def guard_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def printable(text: str) -> str:
    """Without the control characters by which a user's text could command the terminal."""
    return _CONTROL.sub(" ", text)


def say(text: str = "") -> None:
    _write(sys.stdout, text)


def warn(text: str) -> None:
    _write(sys.stderr, text)


def silence(stream: TextIO) -> None:
    """Send a broken stream nowhere, so that Python's last flush does not change the exit code."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)


def table(rows: list[list[str]], left: int = 0) -> str:
    """Columns of text; the first `left` of them are flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )
    return "\n".join(lines)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is not None:
        try:
            print(printable(text), file=stream, flush=True)
        except OSError:
            silence(stream)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Gives a draft, which takes the place of `path` only once it is whole."""
    from ...record import is_part_of_a_run

    if is_part_of_a_run(path.resolve()) or path.is_dir():
        raise InputError(
            f"{path} is a folder or part of a run, and stays. Name another with --out."
        )
    draft = path.with_name(f".{path.stem}.new{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
        draft.replace(path)
    except OSError as error:
        raise Fault(
            f"{path} cannot be written ({error.strerror}). Make room, or name another with --out."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def warn_of_pictures(unreadable: list[str]) -> None:
    if unreadable:
        warn(f"Left out {len(unreadable)} missing or damaged pictures, such as {unreadable[0]}.")


def save_new(out: Path, text: str) -> None:
    if out.exists():
        raise InputError(f"{out} is already there, and stays. Name another file with --out.")
    with writing(out) as file:
        file.write_text(text, "utf-8")
    say(f"Saved {out}.")
