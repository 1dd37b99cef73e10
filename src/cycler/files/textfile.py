"""The one place where a user's file becomes text, and where a small file is replaced safely."""

import codecs
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class TextFile:
    path: Path
    content: bytes
    """The file as it was saved, for copying into a run folder."""
    text: str
    """With LF line ends and no byte-order mark."""


def read_text(path: Path, limit: int, *, after_power_cuts: bool = False) -> TextFile:
    """Read a text file of at most `limit` bytes. Power cuts leave runs of zeros in a log."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if len(content) > limit:
        raise InputError(
            f"{path}: is larger than the limit of {limit / 1e6:g} MB. "
            "Check that it is the right file, or shorten it."
        )
    whole = re.sub(b"\0{4,}", b"", content) if after_power_cuts else content
    return TextFile(path, content, as_text(path, _decode(whole)))


def unreadable(path: Path, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: there is no such file. Check its name and folder.")
    cause = getattr(error, "strerror", error)
    return InputError(f"{path}: cannot be read ({cause}). Name a file that you may read.")


def as_text(path: Path, decoded: str | None) -> str:
    """With LF line ends. 0x1A is the end-of-file mark of old Windows programs."""
    text = re.sub("\r+\n|[\r\f\x85\u2028\u2029]", "\n", (decoded or "").rstrip("\x1a"))
    if decoded is None or _CONTROL.search(text):
        raise InputError(
            f"{path}: is not a text file. Save it as plain text (a table as CSV), in UTF-8."
        )
    return text.replace("\ufeff", "")


def likely_encoding(head: bytes) -> str:
    """From the start of a file."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:200]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def replace_file(path: Path, content: bytes) -> None:
    """After a power cut, the file is either the old one or the new one."""
    draft = path.with_name(f".{path.name}.new")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)
        raise
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _decode(content: bytes) -> str | None:
    # Guessing goes last: on a short file it takes "µ" and "°" for other alphabets.
    with suppress(UnicodeDecodeError):
        return content.decode(likely_encoding(content + b"\n"))
    import charset_normalizer

    guess = charset_normalizer.from_bytes(content).best()
    return None if guess is None else str(guess)
