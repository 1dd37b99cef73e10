"""Reads a Battery Data Format file of any length in blocks, however a spreadsheet saved it.

A block in which every line has the header's number of cells goes to pandas. Any other block is
read row by row, which either copes with it or names the line.
"""

import gzip
import io
import itertools
import re
import zlib
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy
import pandas

from ..core.errors import InputError
from ..core.units import parse_unit
from ..files.tablefile import Row, Table, decimal_mark, read_table, split_heading, split_rows
from ..files.textfile import TextFile, as_text, likely_encoding, unreadable
from ..record import columns

REQUIRED = (columns.TEST_TIME, columns.VOLTAGE, columns.CURRENT)
TEXT = (columns.STEP_TYPE, columns.STEP_ID)
LINE = "line"
_BLOCK = 8_000_000
_THREADS = 2
_HEAD = 100_000
_LINE_ENDS = ("\n", "\r\n")
_TEMPERATURES = (
    "Ambient Temperature",
    "Surface Temperature",
    *(f"Temperature T{n}" for n in range(1, 6)),
)
_LABELS = {
    split_heading(label)[0]: label
    for label in (*columns.SAMPLES, *(f"{name} / degC" for name in _TEMPERATURES))
}


class _Column(NamedTuple):
    place: int
    scale: float


class BdfFile:
    def __init__(self, path: Path, *, ours: bool = False) -> None:
        """A row of `ours` ends in a line end, so one without is still being written, or torn."""
        self.path = path
        self.torn_line: int | None = None
        self._ours, self._torn = ours, False
        with self._open() as file:
            head = file.read(_HEAD)
            head += file.readline(_HEAD)
            self._needs_decoding = "utf-8" not in file.encoding or file.newlines not in _LINE_ENDS
        head = as_text(path, head[: head.rfind("\n") + 1] if ours else head)
        if ours and head.count("\n") < 2:
            raise InputError(f"{path} has no samples yet. Try again once the run has begun.")
        self._table = read_table(TextFile(path, b"", head))
        self.columns = _find_columns(self._table)

    def blocks(self, wanted: Collection[str] | None = None) -> Iterator[pandas.DataFrame]:
        """Under the standard labels and in their units, with each row's line in `LINE`."""
        chosen = {
            k: v for k, v in self.columns.items() if wanted is None or k in (*REQUIRED, *wanted)
        }
        before, line = -numpy.inf, self._table.rows[0].line
        with ThreadPoolExecutor(_THREADS) as threads:
            started = (
                (content, threads.submit(self._quickly, content, chosen))
                for content in self._contents()
            )
            waiting = deque(itertools.islice(started, _THREADS))
            while waiting:
                content, parsing = waiting.popleft()
                waiting.extend(itertools.islice(started, 1))
                frame = parsing.result()
                if frame is None:
                    text = re.sub("\r+\n?", "\n", content.decode(errors="replace"))
                    frame = self._carefully(text, chosen, line)
                    line += text.count("\n")
                else:
                    frame[LINE] = numpy.arange(line, line := line + len(frame))
                if len(frame):
                    for label, column in chosen.items():
                        if column.scale != 1:
                            frame[label] *= column.scale
                    before = self._check_time(frame, before)
                    yield frame
        self.torn_line = line if self._torn else None

    def _contents(self) -> Iterator[bytes]:
        """Blocks of whole lines, in UTF-8."""
        self._torn = False
        with self._open() as text:
            file: Any = text if self._needs_decoding else text.buffer
            for _ in range(self._table.rows[0].line - 1):
                file.readline()
            while block := file.read(_BLOCK):
                block += file.readline(_BLOCK)
                content = block.encode() if self._needs_decoding else block
                if content.endswith(b"\n"):
                    yield content
                elif self._ours:
                    self._torn = True
                    yield content[: content.rfind(b"\n") + 1]
                    return
                else:
                    yield content.rstrip(b"\x1a") + b"\n"

    @contextmanager
    def _open(self) -> Iterator[io.TextIOWrapper]:
        try:
            with self.path.open("rb") as raw:
                stream: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
                encoding = likely_encoding(stream.read(_HEAD))
                stream.seek(0)
                with io.TextIOWrapper(stream, encoding, errors="replace") as file:
                    yield file
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{self.path}: the gzip file is damaged. Copy it again.") from None
        except OSError as error:
            raise unreadable(self.path, error) from None

    def _quickly(self, content: bytes, chosen: dict[str, _Column]) -> pandas.DataFrame | None:
        table = self._table
        assert table.header is not None
        rows = _even_rows(content, table.delimiter, len(table.header.cells))
        if not rows:
            return None
        labels = {column.place: label for label, column in chosen.items()}
        try:
            frame: pandas.DataFrame = pandas.read_csv(
                io.BytesIO(content),
                sep=table.delimiter,
                decimal=table.decimal_mark or ".",
                header=None,
                usecols=list(labels),
                dtype={at: "category" if label in TEXT else float for at, label in labels.items()},
                keep_default_na=False,
                na_values=[""],
            ).rename(columns=labels)
        except ValueError:
            return None
        infinite = any(numpy.isinf(frame[k].to_numpy()).any() for k in chosen if k not in TEXT)
        return None if len(frame) != rows or infinite or frame[REQUIRED[0]].hasnans else frame

    def _carefully(self, text: str, chosen: dict[str, _Column], line: int) -> pandas.DataFrame:
        table = self._table
        assert table.header is not None
        header = table.header.cells
        rows = [row for row in split_rows(text, table.delimiter, line) if row.cells != header]
        if table.decimal_mark is None:
            self._table = table = replace(table, decimal_mark=decimal_mark(rows, table.delimiter))
        for row in rows:
            if row.width < len(header) or len(row.cells) > len(header):
                raise table.error(
                    row.line,
                    f"this row has {row.width} cells where the header has {len(header)}, so it is "
                    "torn or has run into another. Correct or remove it.",
                )

        def cell(row: Row, label: str, place: int) -> float | str | None:
            found = row.cells[place] if place < len(row.cells) else ""
            if label in TEXT or not (found or label == REQUIRED[0]):
                return found or None
            return table.number(row, place)

        cells = [[cell(row, label, each.place) for label, each in chosen.items()] for row in rows]
        frame = pandas.DataFrame(cells, columns=list(chosen))
        frame = frame.astype({label: "category" if label in TEXT else float for label in chosen})
        frame[LINE] = [row.line for row in rows]
        return frame

    def _check_time(self, frame: pandas.DataFrame, before: float) -> float:
        times = frame[columns.TEST_TIME].to_numpy()
        backwards = numpy.flatnonzero(numpy.diff(times, prepend=before) < 0)
        if backwards.size:
            raise self._table.error(
                int(frame[LINE].iloc[backwards[0]]),
                f"the test time runs backwards, to {times[backwards[0]]:g} s. Sort the rows, or "
                "split the file if it holds two tests.",
            )
        return float(times[-1])


def _even_rows(content: bytes, delimiter: str, width: int) -> int:
    """How many lines there are, or 0 unless each has `width` cells."""
    codes = numpy.frombuffer(content, numpy.uint8)
    ends, marks = numpy.flatnonzero(codes == 10), codes == ord(delimiter)
    if b"\0" in content or not len(ends) or numpy.count_nonzero(marks) != len(ends) * (width - 1):
        return 0
    # The narrowest counter is the quickest. A row that overflows it has spoilt the total above.
    starts, narrow = numpy.append(0, ends[:-1] + 1), numpy.min_scalar_type(width)
    counts = numpy.add.reduceat(marks.view(numpy.uint8), starts, dtype=narrow)
    return len(ends) * bool((counts == width - 1).all())


def _find_columns(table: Table) -> dict[str, _Column]:
    """By label or by machine name, which differ only in spelling. Other columns keep theirs."""
    found: dict[str, _Column] = {}
    header = table.header or Row(table.rows[0].line, [], 0)
    for place, heading in enumerate(header.cells):
        name, unit = split_heading(heading)
        label, scale = _LABELS.get(name), 1.0
        if label is None:
            if columns.is_ours(heading):
                found.setdefault(heading, _Column(place, 1.0))
            continue
        if wanted := parse_unit(split_heading(label)[1]):
            try:
                given = parse_unit(unit)
            except ValueError as error:
                raise table.error(header.line, str(error)) from None
            if given is None or given[0] is not wanted[0]:
                if label in REQUIRED:
                    raise table.error(header.line, f'"{heading}" lacks its unit. Write "{label}".')
                continue
            scale = float(given[1] / wanted[1])
        if label in found:
            raise table.error(header.line, f'there are two columns for "{label}". Remove one.')
        found[label] = _Column(place, scale)
    if missing := [label for label in REQUIRED if label not in found]:
        raise table.error(
            header.line,
            f"the header has no {' and no '.join(map(repr, missing))}. A Battery Data Format file "
            f"needs the columns {', '.join(REQUIRED)}.",
        )
    return found
