"""One pass over a log, which keeps a few numbers of each step."""

from dataclasses import dataclass, field
from typing import Any

import numpy
import pandas

from ..record import columns as c
from .bridging import CARRIED, MARKS, is_read, overlapping, step_starts
from .counting import CHARGE, ENERGY, Counter, find_outages, hand_back, integrate, resolution
from .headings import TEXT
from .log import LINE, Block, Log, Values

RESISTANCE_AT = 1.0
"""Seconds into a step."""
HELD_WITHIN = 0.002
"""Volts from a step's last, within which its rows may be those of a hold."""
_STRAY_ROWS, _STILL_FULL = 2, 0.98
"""So many in a row that lie further off are noise, once the current is under this of its first."""
FIRST_ROW, ORIGIN, END = "first row", "origin", "end"
"""The origin is when the step began, which can be before its first row."""
FIRST_INDEX, LAST_INDEX = "first record index", "last record index"
"""Only the steps of our own runs have these two."""
AT_THE_END = {label: f"{name} at the end" for label, name in CARRIED.items()}
COUNTED = tuple(f"counted {label}" for label in c.STEP_TOTALS)
UNREAD = {CHARGE: "empty charges", ENERGY: "empty energies"}
"""In how many rows with a current that counter is empty."""
_SUMS = (*c.STEP_TOTALS, *COUNTED, *UNREAD.values(), "rows", "outage")
_LASTS = (END, c.END_VOLTAGE, "end current", "last gap", c.STEP_TIME, *AT_THE_END.values())
_HOW = dict.fromkeys(_SUMS, "sum") | dict.fromkeys(_LASTS, "last")
_HOW |= dict.fromkeys(["highest", LAST_INDEX, *CARRIED.values()], "max") | {"lowest": "min"}
_PROBE = ["probe miss", "probe time", "probe voltage", "probe current"]
_TAIL = ["held", "held from"]


@dataclass
class Scan:
    counters: dict[str, Counter]
    steps: pandas.DataFrame = field(default_factory=pandas.DataFrame)
    rows: int = 0
    resolutions: dict[str, float] = field(default_factory=dict)
    fractional_cycle: float | None = None
    filled: int = 0
    """Empty voltages and currents."""
    restarts: bool = False
    """Whether the counter of charge is ever set back."""


def scan(log: Log, *, trusted: bool) -> Scan:
    """The counters of a `trusted` log are not compared with its current."""
    best = {each: Counter.best(log.columns, each) for each in (CHARGE, ENERGY)}
    found = Scan({quantity: counter for quantity, counter in best.items() if counter})
    counted = [label for counter in found.counters.values() for label in counter.labels]
    if not (trusted or c.STEP_TYPE in log.columns):
        log.learn_noise()
    pieces: list[Block] = []
    numbered = [c.RECORD_INDEX] if trusted else []
    blocks = log.readings([*MARKS, c.STEP_TYPE, c.STEP_TIME, *counted, *numbered])
    if not trusted:
        blocks = (
            each | {UNREAD[k]: counter.is_empty(each) for k, counter in found.counters.items()}
            for each in blocks
        )
    for offset, block in overlapping(blocks):
        del block[LINE]
        for name in filter(block.__contains__, CARRIED.values()):
            found.filled += int(numpy.isfinite(block[name][bool(pieces) :]).sum())
        if c.CYCLE in block and found.fractional_cycle is None:
            odd = block[c.CYCLE][numpy.abs(block[c.CYCLE] - block[c.CYCLE].round()) > 1e-9]
            found.fractional_cycle = float(odd[0]) if len(odd) else None
        if found.fractional_cycle is not None:
            block[c.CYCLE] = numpy.zeros_like(block[c.CYCLE])
        for label in (c.VOLTAGE, c.CURRENT, *counted):
            if (known := found.resolutions.get(label, numpy.inf)) > 1e-9:
                read = block[label][is_read(block, label)] if label in CARRIED else block[label]
                found.resolutions[label] = min(known, resolution(read))
        if not (trusted or found.restarts) and CHARGE in found.counters:
            found.restarts = found.counters[CHARGE].restarts(block)
        piece = _pieces(block, found.counters, pieces[-1] if pieces else None, trusted)
        piece[FIRST_ROW] += offset
        pieces.append(piece)
        found.rows = offset + len(block[c.TEST_TIME])
    steps = pandas.DataFrame(
        {k: numpy.concatenate([each[k] for each in pieces]) for k in pieces[0]}
    )
    found.steps = merge(steps, steps.pop("step"))
    for label in filter(steps.__contains__, TEXT):
        found.steps[label] = found.steps[label].map(dict(enumerate(log.names))).astype(object)
    return found


def merge(steps: pandas.DataFrame, groups: "pandas.Series[Any]") -> pandas.DataFrame:
    keys = groups.to_numpy()
    merged = steps.groupby(keys, sort=False).agg({k: _HOW.get(str(k), "first") for k in steps})
    merged[_TAIL] = steps.groupby(keys, sort=False)[_TAIL].last()
    nearest = steps["probe miss"].groupby(keys, sort=False).idxmin()
    merged[_PROBE] = steps.loc[nearest, _PROBE].to_numpy()
    return merged.reset_index(drop=True)


def _pieces(
    block: Block, counters: dict[str, Counter], before: Block | None, trusted: bool
) -> Block:
    """Of each step in this block. The first goes on with the last of `before`."""
    time, voltage, current = (block[label] for label in (c.TEST_TIME, c.VOLTAGE, c.CURRENT))
    first = step_starts(block)
    final = numpy.append(first[1:], len(time)) - 1
    nan = numpy.nan
    piece = {
        "step": numpy.arange(len(first)) + (before["step"][-1] if before else 0),
        FIRST_ROW: first.copy(),
        "rows": final - first,
        c.START_TIME: time[first],
        ORIGIN: _origins(block, first, final),
        "first voltage": voltage[first],
        "first current": current[first],
        END: time[final],
        c.END_VOLTAGE: voltage[final],
        "end current": current[final],
        "first gap": numpy.where(
            final > first, time[(first + 1).clip(max=final)] - time[first], nan
        ),
        "last gap": numpy.where(final > first, time[final] - time[final - 1], nan),
        "outage": numpy.zeros(len(first)),
        "highest": numpy.fmax.reduceat(voltage, first),
        "lowest": numpy.fmin.reduceat(voltage, first),
        **{k: block[k][first] for k in (*MARKS, c.STEP_TYPE) if k in block},
        **{k: block[k][final] for k in [c.STEP_TIME] if k in block},
    }
    if c.RECORD_INDEX in block:
        piece[FIRST_INDEX], piece[LAST_INDEX] = (block[c.RECORD_INDEX][n] for n in (first, final))
    for row in () if trusted else find_outages(block, first):
        piece["outage"][first.searchsorted(row, "right") - 1] += time[row] - time[row - 1]
    for name in filter(block.__contains__, UNREAD.values()):
        piece[name] = numpy.add.reduceat(block[name].astype(int), first)
    if before:
        piece[ORIGIN][0] = before[ORIGIN][-1]
    for at, quantity in ((2, ENERGY), (0, CHARGE)):
        counter = counters.get(quantity)
        if not (counter and trusted):
            moved = integrate(block, first, quantity)
            piece |= _sums(c.STEP_TOTALS[at : at + 2], moved, first)
        if counter:
            moved = counter.moved(block, first[1:])
            if not trusted:
                hand_back(moved, current, first[1:])
            piece |= _sums((c.STEP_TOTALS if trusted else COUNTED)[at : at + 2], moved, first)
    piece |= _probe(block, first, final, piece[ORIGIN])
    piece |= _blanks(block, first, final, piece[ORIGIN])
    return piece | _tail(block, first, final, moved[0] + moved[1], before)


def _sums(labels: tuple[str, ...], moved: tuple[Values, Values], first: Values) -> Block:
    return {k: numpy.add.reduceat(each, first) for k, each in zip(labels, moved, strict=True)}


def _blanks(block: Block, first: Values, final: Values, origins: Values) -> Block:
    """For how long a step lacks a reading: at the most, and as it ends."""
    found = {name: numpy.zeros(len(first)) for name in (*CARRIED.values(), *AT_THE_END.values())}
    for label, name in CARRIED.items():
        if name in block:
            elapsed = block[c.TEST_TIME] - numpy.repeat(origins, final - first + 1)
            carried = numpy.nan_to_num(numpy.minimum(block[name], elapsed))
            found[name], found[AT_THE_END[label]] = (
                numpy.fmax.reduceat(carried, first),
                carried[final],
            )
    return found


def _origins(block: Block, first: Values, final: Values) -> Values:
    """A logger that writes a row as a step ends writes the next one a usual gap later."""
    time = block[c.TEST_TIME]
    before, own = time[numpy.maximum(first - 1, 0)], time[first]
    usual = time[numpy.minimum(first + 1, final)] - own
    origins = numpy.where(own - before <= 1.5 * usual, before, own)
    if c.STEP_TIME in block:
        told = own - block[c.STEP_TIME][first]
        origins = numpy.where(told >= before - 1e-3 - 1.5 * usual * (first == 0), told, origins)
    return origins


def _probe(block: Block, first: Values, final: Values, origins: Values) -> Block:
    """The row with a voltage that is next to the time at which the resistance is taken."""
    time, wanted = block[c.TEST_TIME], origins + RESISTANCE_AT
    after = numpy.clip(time.searchsorted(wanted), first, final)
    ahead = numpy.maximum(after - 1, first)
    read = is_read(block, c.VOLTAGE)
    early, late = (numpy.where(read[n], abs(time[n] - wanted), numpy.inf) for n in (ahead, after))
    row = numpy.where(early < late, ahead, after)
    found = (
        numpy.minimum(early, late),
        numpy.where(read[row], time[row] - origins, numpy.inf),
        block[c.VOLTAGE][row],
        block[c.CURRENT][row],
    )
    return dict(zip(_PROBE, found, strict=True))


def _tail(block: Block, first: Values, final: Values, moved: Values, before: Block | None) -> Block:
    """The charge since the voltage came to where the step ends, and when that was."""
    voltage = block[c.VOLTAGE]
    away = numpy.abs(voltage - numpy.repeat(voltage[final], final - first + 1)) > HELD_WITHIN
    size = numpy.abs(block[c.CURRENT])
    untapered = away & (size > _STILL_FULL * numpy.repeat(size[first], final - first + 1))
    for _ in range(_STRAY_ROWS):
        earlier = numpy.roll(away, 1)
        earlier[first] = True
        away &= earlier
    away = (away | untapered) & (size != 0)  # A hold may be interrupted to measure the zero.
    rows = numpy.append(-1, numpy.flatnonzero(away))
    arrived = numpy.maximum(rows[rows.searchsorted(final, "right") - 1] + 1, first)
    total = moved.cumsum()
    held = total[final] - total[arrived] + moved[arrived] * (arrived == first)
    since = block[c.TEST_TIME][arrived]
    if before and arrived[0] == 0:
        held[0], since[0] = held[0] + before["held"][-1], before["held from"][-1]
    return dict(zip(_TAIL, (held, since), strict=True))
