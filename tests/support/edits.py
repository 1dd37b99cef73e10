"""What people and spreadsheets do to a table. Each edit maps the file's bytes to new bytes."""

import csv
import io
import os
import re

NUMBER = re.compile(r"-?\d+\.\d+(e[-+]\d+)?")


def on_rows(change, delimiter=","):
    """Return an edit that passes the rows, with the header, through `change`."""

    def edit(content):
        rows, out = list(csv.reader(io.StringIO(content.decode()))), io.StringIO()
        csv.writer(out, delimiter=delimiter, lineterminator="\n").writerows(change(rows))
        return out.getvalue().encode()

    return edit


def on_numbers(change, delimiter=","):
    def change_all(rows):
        return [[change(cell) if NUMBER.fullmatch(cell) else cell for cell in row] for row in rows]

    return on_rows(change_all, delimiter)


def change_one_digit(content):
    """Change the second row's last decimal, and keep the file's length."""
    header, first, rest = content.split(b"\n", 2)
    place = first.rindex(b".") + 1
    digit = b"1" if first[place : place + 1] != b"1" else b"2"
    return b"\n".join([header, first[:place] + digit + first[place + 1 :], rest])


LOSSLESS = {
    "crlf": lambda content: content.replace(b"\n", b"\r\n"),
    "byte-order mark": lambda content: b"\xef\xbb\xbf" + content,
    "utf-16 with tabs": lambda content: on_rows(list, "\t")(content).decode().encode("utf-16"),
    "semicolons": on_rows(list, ";"),
    "decimal commas": on_numbers(lambda cell: cell.replace(".", ","), ";"),
    "some decimal commas": on_numbers(lambda n: n if "e" in n else n.replace(".", ","), ";"),
    "one cell a row": lambda content: b"".join(
        b'"%s"\r\n' % line.replace(b'"', b'""') for line in content.splitlines()
    ),
    "extra column": on_rows(lambda rows: [["Mine", *rows[0]], *(["x", *r] for r in rows[1:])]),
    "sorted": on_rows(lambda rows: [rows[0], *reversed(rows[1:])]),
    "title and total": lambda content: b"My cell\n" + content + b"Total,12\n",
}
"""These keep every value, so a table without a backup can be converted back exactly."""
LOSSY = {
    "rounded": on_numbers(lambda cell: f"{float(cell):.3G}"),
    "same length": change_one_digit,
    "first half": lambda content: content[: len(content) // 2],
    "column deleted": on_rows(lambda rows: [row[1:] for row in rows]),
    "points taken for thousands": on_numbers(lambda cell: cell.replace(".", ".0."), ";"),
    "emptied": lambda content: b"",
    "workbook": lambda content: b"PK\x03\x04" + bytes(range(256)) * 8,
    "removed": lambda content: None,
}
EDITS = LOSSLESS | LOSSY


def save(path, edit, *, in_place=True):
    """Edit the file as another program would, and return what was saved."""
    content, modified = edit(path.read_bytes()), path.stat().st_mtime
    if content is None or not in_place:
        path.rename(moved := path.with_name("~saving"))
    if content is not None:
        path.write_bytes(content)
        os.utime(path, (modified + 1, modified + 1))  # On the twin, hardly any real time passes.
    if content is None or not in_place:
        moved.unlink()
    return content


def remove_backups(folder):
    """Leave the folder as an earlier release would have written it."""
    for backup in folder.glob("*.backup"):
        backup.unlink()


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
