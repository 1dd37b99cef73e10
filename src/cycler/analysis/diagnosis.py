"""What the cell voltages of a lead-acid battery say: its charge, engine starts, and a weak cell."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy
import pandas

from ..monitors.tables import CELL, VOLTAGE

TIME = "time"
SETTLED = 3 * 3600.0
_REST_VOLTAGES = numpy.array([11.89, 12.06, 12.24, 12.45, 12.65]) / 6
_CHARGES = (0.0, 0.25, 0.5, 0.75, 1.0)
_BIN = 10.0
_QUIET = 0.012
_DIP = 0.12
_LONGEST_CRANK = 30.0
_CHARGING = 2.25


class Rest(NamedTuple):
    end: float
    seconds: float
    voltages: dict[int, float]


class Crank(NamedTuple):
    start: float
    seconds: float
    dips: dict[int, float]
    """Without the cells whose frames were all lost."""


class Recharge(NamedTuple):
    start: float
    rises: dict[int, float]

    @property
    def weak(self) -> list[int]:
        half = float(numpy.median(list(self.rises.values()))) / 2
        return [cell for cell, rise in self.rises.items() if rise < half]


class Diagnosis(NamedTuple):
    cells: list[int]
    rest: Rest | None
    cranks: list[Crank]
    recharges: list[Recharge]


def state_of_charge(voltage: float) -> float:
    """From Battery Council International's table of rest voltages, for one cell."""
    return float(numpy.interp(voltage, _REST_VOLTAGES, _CHARGES))


def diagnose(readings: pandas.DataFrame, loaded: list[tuple[float, float]]) -> Diagnosis:
    """`readings` have `TIME`, a cell and a voltage. `loaded` are the spans with a known current."""
    readings = readings.sort_values(TIME, kind="stable", ignore_index=True)
    cells = readings.set_index(pandas.to_timedelta(readings[TIME], unit="s")).groupby(CELL)
    recent = cells[VOLTAGE].transform(lambda each: each.rolling("40s").max()).to_numpy()
    dipped = readings[VOLTAGE].to_numpy() < numpy.minimum(recent, 2.1) - _DIP
    return Diagnosis(
        sorted(map(int, readings[CELL].unique())),
        _longest_rest(readings, loaded),
        list(_cranks(readings, dipped)),
        list(_recharges(readings[~dipped])),
    )


def _spans(times: "pandas.Series[float]", gap: float) -> list[tuple[float, float]]:
    groups = times.groupby((times.diff() > gap).cumsum())
    return list(zip(groups.first(), groups.last(), strict=True))


def _between(readings: pandas.DataFrame, start: float, end: float) -> pandas.DataFrame:
    times = readings[TIME].to_numpy()
    return readings.iloc[times.searchsorted(start) : times.searchsorted(end, "right")]


def _by_cell(values: "pandas.Series[float]") -> dict[int, float]:
    return dict(zip(map(int, values.dropna().index), values.dropna(), strict=True))


def _longest_rest(readings: pandas.DataFrame, loaded: list[tuple[float, float]]) -> Rest | None:
    groups = readings.groupby([readings[TIME] // _BIN, CELL])[VOLTAGE]
    means = groups.mean().unstack().ffill(limit=3)
    spread = (groups.max() - groups.min()).unstack().max(axis=1)
    quiet = (spread < 4 * _QUIET) & (means.diff().abs().max(axis=1).fillna(0) < _QUIET)
    quiet &= means.max(axis=1) < 2.2
    for start, end in loaded:
        quiet.loc[start // _BIN : end // _BIN] = False
    bins = means.index.to_series()
    stretches = bins[quiet].groupby((~quiet | (bins.diff() > 3)).cumsum())
    spans = list(zip(stretches.first(), stretches.last(), strict=True))
    if not spans:
        return None
    first, last = max(spans, key=lambda span: (span[1] - span[0], span[0]))
    within = _between(readings, first * _BIN, (last + 1) * _BIN)[TIME]
    return Rest(within.iloc[-1], within.iloc[-1] - within.iloc[0], _by_cell(means.loc[last]))


def _cranks(
    readings: pandas.DataFrame, dipped: "numpy.typing.NDArray[numpy.bool_]"
) -> Iterator[Crank]:
    """The cells are pooled, since each one's first or last frame may be lost."""
    low, normal = readings[dipped], readings[~dipped]
    times, normal_times = low[TIME].to_numpy(), normal[TIME].to_numpy()
    # Cells differ by some ms, so a normal reading parts two starts only well inside a gap.
    recovered = normal_times.searchsorted(times[1:] - 0.1) > normal_times.searchsorted(times[:-1])
    parted = numpy.append(False, recovered & (numpy.diff(times) > 0.3))[: len(low)]
    for _, event in low.groupby(parted.cumsum()):
        start, last = event[TIME].iloc[0], event[TIME].iloc[-1]
        after = normal_times[normal_times.searchsorted(last - 0.02) :][:1]
        end = after[0] if len(after) and after[0] < last + 2.5 else last
        before = _between(normal, start - 20, start - 0.05).groupby(CELL)[VOLTAGE].last()
        dips = _by_cell(before - event.groupby(CELL)[VOLTAGE].min())
        if 0.1 < end - start < _LONGEST_CRANK and len(dips) >= max(len(before) / 3, 1):
            yield Crank(start, end - start, dips)


def _recharges(readings: pandas.DataFrame) -> Iterator[Recharge]:
    for start, end in _spans(readings[TIME][readings[VOLTAGE] > _CHARGING], 60):
        before = _between(readings, start - 1800, start - 1e-3).groupby(CELL)[VOLTAGE].quantile(0.1)
        during = _between(readings, start, end).groupby(CELL)[VOLTAGE].quantile(0.9)
        rises = _by_cell(during - before)
        if len(rises) > 2 and end - start > 1 and numpy.median(list(rises.values())) > 0.1:
            yield Recharge(start, rises)
