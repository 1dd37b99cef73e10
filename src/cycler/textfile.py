"""The one place where a user's file becomes text, and where a small file is replaced safely."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError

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


def read_text(path: Path, limit: int) -> TextFile:
    """Read a text file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"{path}: cannot be read ({cause}). Name a file that you may read."
        ) from None
    if len(content) > limit:
        raise InputError(
            f"{path}: is larger than the limit of {limit / 1e6:g} MB. "
            "Check that it is the right file, or shorten it."
        )
    text = _decode(content)
    if text is not None:
        # 0x1A is the end-of-file mark of old Windows programs.
        text = re.sub("\r+\n|[\r\f\x85\u2028\u2029]", "\n", text.rstrip("\x1a"))
    if text is None or _CONTROL.search(text):
        raise InputError(
            f"{path}: is not a text file. Save it as plain text (a table as CSV), in UTF-8."
        )
    return TextFile(path, content, text.replace("\ufeff", ""))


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
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not encodings:
        head = content[:200]
        if head.count(0) > len(head) / 4:
            encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
        else:
            # Guessing goes last: on a short file it takes "µ" and "°" for other alphabets.
            encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    import charset_normalizer

    guess = charset_normalizer.from_bytes(content).best()
    return None if guess is None else str(guess)
