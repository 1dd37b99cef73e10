"""Reads a Battery Data Format file of any length in blocks, however a spreadsheet saved it.

A clean block goes to Arrow's parser. Any other is read row by row, which either copes with it or
names the line.
"""

import gzip
import io
import itertools
import re
import zlib
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy
import pyarrow
import pyarrow.csv

from ..core.errors import InputError
from ..core.units import parse_quantity
from ..files.tablefile import Row, decimal_mark, read_table, split_rows
from ..files.textfile import TextFile, as_text, likely_encoding, unreadable
from ..record import columns as c
from .headings import TEXT, Column, find_columns
from .log import LINE, Block, Log, first_unsound

_BLOCK = 4_000_000
_THREADS = 2
_HEAD = 100_000
_LINE_ENDS = ("\n", "\r\n")
_WORDS = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())


class BdfFile(Log):
    def __init__(self, path: Path, *, ours: bool = False, source: Path | None = None) -> None:
        """A row of `ours` ends in a line end, so one without is still being written, or torn.

        If a `source` is given, that file is read, and `path` is only named in messages.
        """
        super().__init__(path)
        self._source = source or path
        self._ours, self._torn = ours, False
        with self._open() as file:
            head = file.read(_HEAD)
            head += file.readline(_HEAD)
            self._needs_decoding = "utf-8" not in file.encoding or file.newlines not in _LINE_ENDS
        head = as_text(path, head[: head.rfind("\n") + 1] if ours else head)
        if ours and head.count("\n") < 2:
            raise InputError(
                f"{path} has no samples yet: no step has run. Its events.csv says why."
            )
        self._table = table = read_table(TextFile(path, b"", head))
        self._header = table.header or Row(table.rows[0].line, [], 0)
        try:
            self.columns = find_columns(self._header.cells, [row.cells for row in table.rows[:6]])
        except ValueError as error:
            raise table.error(self._header.line, str(error)) from None

    def _read(self, chosen: dict[str, Column]) -> Iterator[Block]:
        line = self._table.rows[0].line
        with ThreadPoolExecutor(_THREADS) as threads:
            started = (
                (content, threads.submit(self._parse, content, chosen))
                for content in self._contents()
            )
            waiting = deque(itertools.islice(started, _THREADS))
            while waiting:
                content, parsing = waiting.popleft()
                waiting.extend(itertools.islice(started, 1))
                block = None
                if parsed := parsing.result():
                    block = {
                        k: self._from_arrow(k, v, parsed[str(v.place)].chunk(0))
                        for k, v in chosen.items()
                    }
                if block and first_unsound(block) is None:
                    yield block | {LINE: numpy.arange(line, line := line + len(parsed))}
                else:
                    text = re.sub("\r+\n?", "\n", content.decode(errors="replace"))
                    yield self._carefully(text, chosen, line)
                    line += text.count("\n")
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
            with self._source.open("rb") as raw:
                stream: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
                encoding = likely_encoding(stream.read(_HEAD))
                stream.seek(0)
                with io.TextIOWrapper(stream, encoding, errors="replace") as file:
                    yield file
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{self.path}: the gzip file is damaged. Copy it again.") from None
        except OSError as error:
            raise unreadable(self.path, error) from None

    def _parse(self, content: bytes, chosen: dict[str, Column]) -> Any:
        """Arrow's table, in one chunk, or None. It refuses a line of another width."""
        if b"\0" in content or any(each.scale is None for each in chosen.values()):
            return None
        types = {
            str(v.place): _WORDS if k in TEXT else pyarrow.float64() for k, v in chosen.items()
        }
        with suppress(pyarrow.ArrowException):
            return pyarrow.csv.read_csv(
                pyarrow.BufferReader(content),
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=len(content) + 1,
                    column_names=list(map(str, range(len(self._header.cells)))),
                ),
                pyarrow.csv.ParseOptions(delimiter=self._table.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=[""],
                    decimal_point=self._table.decimal_mark or ".",
                ),
            ).combine_chunks()
        return None

    def _carefully(self, text: str, chosen: dict[str, Column], line: int) -> Block:
        table, header = self._table, self._header.cells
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
        cells = [[self._cell(row, label, each) for label, each in chosen.items()] for row in rows]
        values = numpy.array(cells, float).reshape(len(rows), len(chosen)).T.copy()
        return dict(zip(chosen, values, strict=True)) | {LINE: numpy.array([r.line for r in rows])}

    def _cell(self, row: Row, label: str, column: Column) -> float:
        found = row.cells[column.place] if column.place < len(row.cells) else ""
        if label in TEXT:
            return self._code(found)
        if not (found or label == c.TEST_TIME):
            return numpy.nan
        if column.dimension and found and (column.scale is None or not found[-1].isdigit()):
            try:
                return parse_quantity(found, column.dimension).value / column.unit
            except ValueError as error:
                if column.scale is None:
                    raise self._table.error(
                        row.line, f"column {column.place + 1}: {error}"
                    ) from None
        is_small = label == c.VOLTAGE and column.scale == 1
        return self._table.number(row, column.place, grouped=not is_small) * (column.scale or 1.0)
