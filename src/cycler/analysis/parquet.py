"""Reads a Battery Data Format file that is stored as Parquet. Its lines are its rows."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy
import pyarrow

from ..core.errors import InputError
from .headings import Column, find_columns
from .log import LINE, Block, Log, first_unsound

_ROWS = 50_000


def is_parquet(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(4) == b"PAR1"
    return False


class ParquetFile(Log):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self._open() as file:
            self._headings = file.schema_arrow.names
            if not file.metadata.num_rows:
                raise InputError(f"{path} has no rows. Export it again.")
            first = next(file.iter_batches(6)).to_pylist()
        try:
            rows = [[str(v) if isinstance(v, int) else "" for v in row.values()] for row in first]
            self.columns = find_columns(self._headings, rows)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None

    def _read(self, chosen: dict[str, Column]) -> Iterator[Block]:
        line, names = 1, [self._headings[each.place] for each in chosen.values()]
        with self._open() as file:
            for batch in file.iter_batches(_ROWS, columns=names):
                block = {
                    label: self._from_arrow(label, column, batch[name])
                    for (label, column), name in zip(chosen.items(), names, strict=True)
                }
                if (row := first_unsound(block)) is not None:
                    raise InputError(
                        f"{self.path}:{line + row}: this row has no time, or an infinite value. "
                        "Correct or remove it."
                    )
                yield block | {LINE: numpy.arange(line, line := line + len(batch))}

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import pyarrow.parquet as parquet

        try:
            with parquet.ParquetFile(self.path) as file:
                yield file
        except (OSError, pyarrow.ArrowException) as error:
            raise InputError(
                f"{self.path} cannot be read as Parquet ({error}). Export it again."
            ) from None
