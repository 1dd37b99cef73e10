"""What commands put out: lines, which a closed terminal or pipe cannot make fail, and files."""

import io
import os
import re
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ...core.errors import InputError
from ...files.drafts import cannot_write, drafting

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_KILLED_BY_SIGNAL = 128
"""A shell adds this to the number of the signal that ended a command, to give its exit status."""


def guard_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def printable(text: str) -> str:
    """Without the control characters by which a user's text could command the terminal."""
    return _CONTROL.sub(" ", text)


def say(text: str = "") -> None:
    _write(sys.stdout, text)


def say_result(text: str) -> None:
    """Print a command's result, which the user may be redirecting to a file.

    Unlike `say`, this raises Fault if the text cannot be written. A closed pipe is no failure.
    """
    error = _write(sys.stdout, text)
    if error and not isinstance(error, BrokenPipeError):
        raise cannot_write("The standard output", error)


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


def _write(stream: TextIO | None, text: str) -> OSError | None:
    """Print a line. If that fails, silence the stream and return the error."""
    if stream is not None:
        try:
            print(printable(text), file=stream, flush=True)
        except OSError as error:
            silence(stream)
            return error
    return None


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a draft file, which replaces `path` only if the block succeeds."""
    with writing_all([path]) as (draft,):
        yield draft


@contextmanager
def writing_all(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield a draft file for each path. If the block fails, none of the paths is replaced."""
    for path in paths:
        _check_replaceable(path)
    with unwinding_on_signals(), drafting(paths) as drafts:
        yield drafts


def _check_replaceable(path: Path) -> None:
    from ...record import is_part_of_a_run

    try:
        is_protected = is_part_of_a_run(path.resolve()) or (path.exists() and not path.is_file())
    except OSError as error:
        raise cannot_write(str(path), error) from None
    if is_protected:
        raise InputError(
            f"{path} is a folder, a device or part of a run, and is not replaced. "
            "Name another file with --out."
        )


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Raise SystemExit on SIGTERM and SIGHUP, so that drafts are removed as they are on Ctrl-C."""

    def leave(number: int, _frame: object) -> None:
        raise SystemExit(_KILLED_BY_SIGNAL + number)

    fatal = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def warn_of_pictures(unreadable: list[str]) -> None:
    if unreadable:
        warn(f"Left out {len(unreadable)} missing or damaged pictures, such as {unreadable[0]}.")


def save_texts(texts: Mapping[Path, str]) -> None:
    """Write each text to its path as UTF-8. If one cannot be written, none is."""
    with writing_all(list(texts)) as drafts:
        for draft, text in zip(drafts, texts.values(), strict=True):
            draft.write_text(text, "utf-8", errors="replace")


def save_new(texts: Mapping[Path, str]) -> None:
    """Write each text to a new file, and say so. Refuse if one of the files exists."""
    for path in texts:
        if os.path.lexists(path):
            raise InputError(f"{path} is already there, and stays. Name another file with --out.")
    save_texts(texts)
    for path in texts:
        say(f"Saved {path}.")
