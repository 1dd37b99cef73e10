"""A log of any length, as blocks of rows under the standard labels and in their units."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy
import pandas
import pyarrow
from numpy.typing import NDArray

from ..core.errors import InputError
from ..record import columns as c
from .headings import REQUIRED, TEXT, Column
from .noise import RestNoise

Values = NDArray[Any]
Block = dict[str, Values]
"""Floats by label, with NaN for an empty cell. A text is its number in `Log.names`."""
LINE = "line"
_ENOUGH_ROWS = 20_000
_OVERFLOW = 1e9
"""Volts or amperes. Meters write 9.9e37 for a reading beyond their range."""


class Log:
    columns: dict[str, Column]

    def __init__(self, path: Path) -> None:
        self.path = path
        self.torn_line: int | None = None
        self.names: dict[str, int] = {}
        self.discharge_is_positive = False
        self._noise: RestNoise | None = None

    def learn_noise(self) -> None:
        first: list[Block] = []
        for block in self.arrays(()):
            first.append(block)
            if sum(len(each[LINE]) for each in first) >= _ENOUGH_ROWS:
                break
        columns = (numpy.concatenate([each[k] for each in first]) for k in (c.VOLTAGE, c.CURRENT))
        self._noise = RestNoise(*(each[:_ENOUGH_ROWS] for each in columns)) if first else None

    def readings(self, wanted: Collection[str]) -> Iterator[Block]:
        """As `arrays`, with no current in the rests once their noise has been learnt."""
        for block in self.arrays(wanted):
            if self._noise and self._noise.size:
                block[c.CURRENT] = self._noise.silence(block[c.CURRENT])
            yield block

    def arrays(self, wanted: Collection[str] | None = None) -> Iterator[Block]:
        """Also with each row's line, in `LINE`."""
        chosen = {
            k: v for k, v in self.columns.items() if wanted is None or k in (*REQUIRED, *wanted)
        }
        before = -numpy.inf
        for block in self._read(chosen):
            times = block[c.TEST_TIME]
            if not len(times):
                continue
            if (backwards := numpy.flatnonzero(numpy.diff(times, prepend=before) < 0)).size:
                raise InputError(
                    f"{self.path}:{block[LINE][backwards[0]]}: the test time runs backwards, to "
                    f"{times[backwards[0]]:g} s. Sort the rows, or split the file if it holds two "
                    "tests."
                )
            before = times[-1]
            for label in (c.VOLTAGE, c.CURRENT):
                if (beyond := numpy.flatnonzero(abs(block[label]) > _OVERFLOW)).size:
                    raise InputError(
                        f'{self.path}:{block[LINE][beyond[0]]}: "{label}" is '
                        f"{block[label][beyond[0]]:g}, a meter's overflow. Remove the row."
                    )
            if self.discharge_is_positive:
                block[c.CURRENT] = 0.0 - block[c.CURRENT]
            yield block

    def blocks(self, wanted: Collection[str] | None = None) -> Iterator[pandas.DataFrame]:
        for block in self.arrays(wanted):
            frame = pandas.DataFrame(block)
            for label in filter(block.__contains__, TEXT):
                codes = numpy.nan_to_num(block[label], nan=-1).astype(int)
                texts = pandas.Categorical.from_codes(codes, pandas.Index(list(self.names)))
                frame[label] = texts.remove_unused_categories()
            yield frame

    def _read(self, chosen: dict[str, Column]) -> Iterator[Block]:
        raise NotImplementedError

    def _code(self, text: str | None) -> float:
        return self.names.setdefault(text, len(self.names)) if text else numpy.nan

    def _from_arrow(self, label: str, column: Column, values: Any) -> Values:
        """Raises pyarrow.ArrowException for what is no number."""
        if label in TEXT:
            if not pyarrow.types.is_dictionary(values.type):
                values = values.cast(pyarrow.string()).dictionary_encode()
            codes = [self._code(str(each).strip()) for each in values.dictionary.to_pylist()]
            places: Values = values.indices.fill_null(-1).to_numpy()
            return numpy.array([*codes, numpy.nan])[places]
        if pyarrow.types.is_duration(values.type):
            spans = values.to_numpy(zero_copy_only=False)
            return numpy.array(spans / numpy.timedelta64(1, "s"))
        if values.type != pyarrow.float64():
            values = values.cast(pyarrow.float64(), safe=False)
        numbers: Values = values.to_numpy(zero_copy_only=False)
        return numbers if column.scale == 1 else numbers * column.scale


def first_unsound(block: Block) -> int | None:
    """The first row with no time, or with a value that is not finite."""
    wrong = numpy.isnan(block[c.TEST_TIME])
    for values in block.values():
        wrong |= numpy.isinf(values)
    return int(wrong.argmax()) if wrong.any() else None
