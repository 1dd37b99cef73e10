"""A row for each step of a log. What the log lacks is derived."""

from typing import NamedTuple

import numpy
import pandas

from ..core.units import Dimension, show
from ..record import columns as c
from .blanks import MISSING, find_blanks, judge_blanks
from .bridging import FEW_ROWS, is_numbered
from .counting import CHARGE, ENERGY, Counter
from .edges import count_edges, doubt_holds
from .gaps import GAPPED, find_gaps, judge_gaps
from .log import Log
from .scan import COUNTED, END, RESISTANCE_AT, UNREAD, Scan, merge, scan

IS_HELD = "is held"
_NEGLIGIBLE = 1e-3
_LONGEST_JUMP = 2.0
_DISAGREEMENT = 0.01
_ABSURD = 100.0
"""Counters that are off by this factor are in another unit than they say, or count nothing."""
_TAPERED = 0.9
"""Of its current at first, to which a step's must have fallen for its end to be a hold."""
_PEAKED, _SAME_SPEED = 1.2, 0.05
"""A sweep's mean current over that at its ends, and how far sweeps differ in speed. Assumed."""


class Steps(NamedTuple):
    table: pandas.DataFrame
    rows: int
    counter: Counter | None
    """That of charge, if it is used."""
    voltage_resolution: float
    has_blanks: bool


def read_steps(log: Log, cycle_starts: str | None, notes: list[str], *, ours: bool) -> Steps:
    found = scan(log, trusted=ours)
    steps = found.steps
    if not is_numbered(steps):
        steps = _merge_noise(steps)
    if found.filled and not ours:
        notes.append(
            f"Some voltages or currents are empty: {found.filled:,} in {found.rows:,} rows. Short "
            "stretches are bridged from the readings beside them."
        )
    find_blanks(steps)
    find_gaps(steps, ours=ours, restarts=found.restarts)
    if not ours:
        _drop_empty_counters(steps, found, notes)
    if not (ours or CHARGE in found.counters):
        count_edges(steps, notes)
    uses_counters = ours or _choose_counters(steps, found, notes)
    counts_energy = uses_counters and (ours or _counts_energy(steps, found))
    judge_gaps(steps, notes, counts_charge=uses_counters)
    judge_blanks(steps, notes, counts_charge=uses_counters, counts_energy=counts_energy)
    fault = ""
    if found.fractional_cycle is not None:
        fault = f"is not a whole number ({found.fractional_cycle:g})"
    elif not ours and c.CYCLE in steps and (steps[c.CYCLE].diff() < 0).any():
        fault = "starts again"
    if fault:
        del steps[c.CYCLE]
        notes.append(
            f"The file's cycle counter {fault}, so the cycles are numbered by their steps. "
            "Choose the first with --cycle-starts."
        )
    counter = found.counters.get(CHARGE) if uses_counters else None
    steps = _complete(steps, cycle_starts, notes, ours)
    if not uses_counters:
        doubt_holds(steps[steps[IS_HELD]], notes)
    return Steps(steps, found.rows, counter, found.resolutions[c.VOLTAGE], found.filled > 0)


def _merge_noise(steps: pandas.DataFrame) -> pandas.DataFrame:
    """Noise around zero changes sign every few rows. Together those bits are one rest."""
    moved = steps[c.STEP_TOTALS[0]] + steps[c.STEP_TOTALS[1]]
    size = steps[["first current", "end current"]].abs().max(axis=1)
    quiet = (size == 0) | (
        (steps["rows"] < 20) & (moved < _NEGLIGIBLE * moved.max()) & (size < 0.05 * size.max())
    )
    joined = quiet & quiet.shift(fill_value=False)
    if c.CYCLE in steps:
        joined &= steps[c.CYCLE].diff() == 0
    steps[c.STEP_TYPE] = steps.get(c.STEP_TYPE, quiet.map({True: "REST", False: None}))
    return merge(steps, (~joined).cumsum())


def _drop_empty_counters(steps: pandas.DataFrame, found: Scan, notes: list[str]) -> None:
    """Unless the other steps show the current to be the worse of the two."""
    for at, quantity in ((0, CHARGE), (2, ENERGY)):
        if quantity not in found.counters:
            continue
        empty = steps[UNREAD[quantity]] > FEW_ROWS
        if not empty.any():
            continue
        whole = steps[~(empty | empty.shift(fill_value=False))]
        own, count = (whole[list(k[at : at + 2])].sum(axis=1) for k in (c.STEP_TOTALS, COUNTED))
        is_worse = (own - count).abs().sum() > _DISAGREEMENT * count.sum() > 0
        notes.append(
            f"The file's counter of {'energy' if at else 'charge'} has empty cells, first in the "
            f"step from {steps[c.START_TIME][empty].iloc[0]:.10g} s, so "
            + ("such a step's figure may be off." if is_worse else "the current is used.")
        )
        if not is_worse:
            del found.counters[quantity]


def _choose_counters(steps: pandas.DataFrame, found: Scan, notes: list[str]) -> bool:
    """Puts the counters' figures in where they are the finer. Gives whether that is so."""
    counter, own, counted = found.counters.get(CHARGE), list(c.STEP_TOTALS), list(COUNTED)
    if counter is None:
        return False
    if c.STEP_TYPE in steps:  # Noise in a rest, which the counters pass over, is no charge.
        steps.loc[(steps[c.STEP_TYPE] == "REST") & ~steps[counted[:2]].any(axis=1), own] = 0.0
    blank = steps[MISSING[c.CURRENT]] | steps[GAPPED]  # There is no current to compare them with.
    steps.loc[blank, own[:2]] = steps.loc[blank, counted[:2]].to_numpy()
    integral, count = (steps[labels[:2]].sum(axis=1) for labels in (own, counted))
    rounding = min(found.resolutions[label] for label in counter.labels)
    apart, total = (integral - count).abs(), max(integral.sum(), 1e-30)
    one_is_dead = any(
        steps[counter].sum() * _ABSURD < steps[current].sum() > _DISAGREEMENT * total
        for current, counter in zip(own[:2], counted[:2], strict=True)
    )
    if not count.sum() or one_is_dead or count.sum() > _ABSURD * integral.sum() > 0:
        if integral.sum():
            notes.append(
                "The file's counters do not fit its current at all, so the current is used."
            )
        return False
    if rounding > _NEGLIGIBLE * integral.max() and (apart <= 1.01 * rounding).all():
        return False
    if apart.sum() > _DISAGREEMENT * count.sum():
        step = found.resolutions[c.CURRENT]
        hours = (steps[END] - steps[c.START_TIME]) / 3600
        explained = (apart <= rounding + step / 2 * hours + _DISAGREEMENT * count).all()
        cause = f"may be rounded to {show(step, Dimension.CURRENT)}" if explained else "disagrees"
        notes.append(
            f"The file's current {cause}: it gives {_ah(integral.sum())} in all, and the file's "
            f"own counters {_ah(count.sum())}. The counters are used."
        )
    if _counts_energy(steps, found):
        steps[own[2:]] = steps[counted[2:]].to_numpy()
    else:  # The mean voltage is the current's.
        volts = steps[own[2:]].sum(axis=1) / integral.where(integral > 0)
        steps[own[2:]] = (
            steps[counted[:2]].mul(volts.fillna(steps[c.END_VOLTAGE]), axis=0).to_numpy()
        )
    steps[own[:2]] = steps[counted[:2]].to_numpy()
    return True


def _counts_energy(steps: pandas.DataFrame, found: Scan) -> bool:
    return ENERGY in found.counters and bool(steps[list(COUNTED[2:])].to_numpy().any())


def _ah(value: float) -> str:
    return show(value * 3600, Dimension.CHARGE)


def _complete(
    steps: pandas.DataFrame, cycle_starts: str | None, notes: list[str], ours: bool
) -> pandas.DataFrame:
    into, out = steps[c.STEP_TOTALS[0]], steps[c.STEP_TOTALS[1]]
    span = steps[END] - steps[c.START_TIME]
    steps[c.DURATION] = steps[c.STEP_TIME].fillna(span) if c.STEP_TIME in steps else span
    if c.STEP_COUNT not in steps:
        steps[c.STEP_COUNT] = steps.index + 1
    mean = (into + out) / span.where(span > 0)
    still = ~(mean > 0.02 * mean.max()) & (into + out <= _NEGLIGIBLE * (into + out).max())
    guess = numpy.select(
        [still, out < 0.01 * into, into < 0.01 * out], ["REST", "CHG", "DCH"], "PROFILE"
    )
    guessed = pandas.Series(guess, dtype=object)
    steps[c.STEP_TYPE] = steps[c.STEP_TYPE].fillna(guessed) if c.STEP_TYPE in steps else guessed
    if not ours:  # Makers write "Rest", "R" or "OCV".
        steps.loc[
            still & (steps["end current"] == 0) & ~steps[c.STEP_TYPE].isin(c.RESTING), c.STEP_TYPE
        ] = "REST"
    if cycle_starts or c.CYCLE not in steps:
        steps[c.CYCLE] = _by_the_rule(steps, guess, cycle_starts or "charge")
    elif not ours and (fault := _fault_of_the_counter(steps[c.CYCLE], guess)):
        way = next((each for each in guess if each in ("CHG", "DCH")), "CHG")
        starts = "charge" if way == "CHG" else "discharge"
        if (count := _by_the_rule(steps, guess, starts)[-1]) > 1:
            notes.append(
                f"The file's cycle counter {fault}, but its steps make {count} cycles. To "
                f"number those, add --cycle-starts {starts}."
            )
    steps[c.CYCLE] = steps[c.CYCLE].fillna(0).astype(int)
    steps[c.STEP_COUNT] = steps[c.STEP_COUNT].fillna(0).astype(int)
    steps[c.RESISTANCE] = _resistance(steps, mean * 3600).where(~still)
    strongest = numpy.fmax(steps["first current"].abs(), mean * 3600)
    if not ours and _are_sweeps(steps[~still], mean[~still] * 3600):
        steps.loc[~still, [c.STEP_TYPE, c.RESISTANCE]] = "SWEEP", numpy.nan
    tapered = (steps["end current"].abs() < _TAPERED * strongest) & (steps["held"] > 0)
    if not ours:  # One noisy reading at the end of a plateau is no taper.
        in_the_hold = steps["held"] * 3600 / (steps[END] - steps["held from"])
        tapered &= (in_the_hold < _TAPERED * strongest) & (
            steps["end current"].abs() < _TAPERED**3 * strongest
        )
    kinds = steps[c.STEP_TYPE].astype(str)
    may_hold = kinds.str.contains("CV") if ours else ~still & ~kinds.isin(("PROFILE", "SWEEP"))
    steps[IS_HELD] = kinds.str.startswith("CV") | (may_hold & tapered)
    return steps


def _fault_of_the_counter(
    cycles: "pandas.Series[float]", guess: "numpy.typing.NDArray[numpy.str_]"
) -> str:
    charging, discharging = (set(cycles[guess == way]) for way in ("CHG", "DCH"))
    if cycles.nunique() == 1:
        return "never moves"
    return "counts half cycles" * bool(charging and discharging and not charging & discharging)


def _are_sweeps(steps: pandas.DataFrame, mean: "pandas.Series[float]") -> bool:
    """In all of them the voltage moves at one speed, and the current has a peak."""
    path = 2 * (steps["highest"] - steps["lowest"]) - abs(
        steps[c.END_VOLTAGE] - steps["first voltage"]
    )
    speed = path / (steps[END] - steps[c.START_TIME])
    peaked = mean > _PEAKED * steps[["first current", "end current"]].abs().max(axis=1)
    alike = (speed / speed.median() - 1).abs() < _SAME_SPEED if len(steps) else peaked
    return bool(len(steps) and mean[peaked & alike].size > 0.7 * len(steps))


def _resistance(steps: pandas.DataFrame, mean: "pandas.Series[float]") -> "pandas.Series[float]":
    before = steps[[END, c.END_VOLTAGE, "end current"]].shift()
    change = steps["probe current"] - before["end current"]
    sudden = (steps[c.START_TIME] - before[END] <= _LONGEST_JUMP) | (before["end current"] == 0)
    timely = steps["probe time"].between(RESISTANCE_AT / 2, RESISTANCE_AT * 2)
    ohms = (steps["probe voltage"] - before[c.END_VOLTAGE]) / change
    return ohms.where(sudden & timely & (change.abs() > 0.2 * mean) & (ohms > 0))


def _by_the_rule(
    steps: pandas.DataFrame, guess: "numpy.typing.NDArray[numpy.str_]", starts: str
) -> "numpy.typing.NDArray[numpy.int_]":
    """Holds, sweeps and profiles start no cycle, where the file's step type tells them."""
    from ..engine import CycleRule  # Slow to import, and most logs have their cycles.
    from ..plan import Kind

    def kind(step_type: str, guess: str) -> Kind:
        if step_type.startswith("CV_") or step_type in ("SWEEP", "PROFILE", *c.RESTING):
            return Kind.REST
        way = step_type[-3:] if step_type.endswith(("CHG", "DCH")) else guess
        return {"CHG": Kind.CHARGE, "DCH": Kind.DISCHARGE}.get(way, Kind.REST)

    rule = CycleRule(starts)
    return numpy.cumsum([rule.begins_cycle(each) for each in map(kind, steps[c.STEP_TYPE], guess)])
