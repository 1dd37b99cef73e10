"""Compares the log of one of our own runs with its steps.csv, and makes up for rows that it lacks.

Both tables record each step's charge and energy. They differ only if rows were lost or edited.
If both have lost their last rows, events.csv shows it.
"""

from collections.abc import Sequence, Set

import pandas

from ..record import DATA, EVENTS, STEPS, TIME_ROUNDING, LogEnd, StepEnd, find_unrecorded_end
from ..record import columns as c
from .blanks import NO_CHARGE, NO_ENERGY
from .gaps import GAP_BEFORE, GAPPED, UNCOUNTED
from .scan import END, FIRST_INDEX, FIRST_ROW, LAST_INDEX, ORIGIN

MAX_RELATIVE_DIFFERENCE = 1e-3
"""Of a step's charge or energy. A margin: in an untouched run the tables agree to rounding."""
COUNTER_ROUNDING = 1e-9
"""Of the whole test's charge or energy. The log's counters have 11 significant digits."""
SPREADSHEET_ROUNDING = 0.01
"""The relative error of a time in a table that another program saved. Three digits are assumed."""
_TOTALS = list(c.STEP_TOTALS)


def cross_check(
    steps: pandas.DataFrame,
    recorded: pandas.DataFrame,
    ends: Sequence[StepEnd],
    altered: Set[str],
    *,
    is_forecast: bool,
) -> tuple[pandas.DataFrame, list[str]]:
    """Return the log's `steps`, corrected from the `recorded` ones of steps.csv, and warnings.

    `recorded` is indexed by step count. It must have been read before the log: a run writes a
    step's samples first, so the log then has every recorded step, even while the run goes on.
    The same holds for the `ends` of steps in events.csv.
    `altered` names the tables that are known to have been changed. Totals that neither table can
    support are marked, so that they are left empty.
    """
    warnings = []
    missing_before = steps[FIRST_INDEX] - steps[LAST_INDEX].shift(fill_value=0) - 1
    missing_within = steps[LAST_INDEX] - steps[FIRST_INDEX] - steps["rows"]
    missing = missing_before.clip(lower=0) + missing_within.clip(lower=0)
    if missing.any():
        warnings.append(
            f"{DATA} lacks {missing.sum():,.0f} of its rows. The first gap is in or just before "
            f"step {steps[c.STEP_COUNT][missing > 0].iloc[0]}."
        )
    last_count = steps[c.STEP_COUNT].iloc[-1]
    beyond_log = _find_steps_beyond_log(steps, recorded, is_rounded=bool(altered & {DATA, STEPS}))
    if beyond_log:
        warnings.append(
            f"{DATA} is cut short: it stops in step {last_count}, but {STEPS} goes on to the end "
            f"of step {max(beyond_log)}. If you have a complete copy, put that back."
        )
    # Rows that are missing within a step cost it no charge, since the counters run on.
    beside_a_gap = (missing_before > 0) | (missing_before > 0).shift(-1, fill_value=False)
    lacks_its_end = steps[c.STEP_COUNT].isin(beyond_log)
    is_cut = beside_a_gap | lacks_its_end
    rows = recorded.reindex(index=steps[c.STEP_COUNT], columns=[*_TOTALS, c.DURATION])
    rows = rows.set_axis(steps.index).astype(float)
    has_row, differs = rows[c.DURATION].notna(), _differs(steps, rows)

    replaced = has_row if DATA in altered and STEPS not in altered else differs & is_cut
    replaced = replaced | lacks_its_end
    in_doubt = differs & ~replaced & (STEPS not in altered or DATA in altered)
    in_doubt.iloc[-1] = False  # It may be in progress, or have been logged on after a trip.
    if is_forecast:  # Its log may begin a tick into the first step, with charge already counted.
        in_doubt.iloc[0] = False
    is_expected = (recorded.index < last_count) | recorded.index.isin(beyond_log)
    lost = recorded.loc[is_expected & ~recorded.index.isin(steps[c.STEP_COUNT])]
    known = [0, *steps[c.STEP_COUNT], *lost.index]
    # If neither table has a step, the cycles on both sides of it may be incomplete.
    follows_a_hole = (missing_before > 0) & ~(steps[c.STEP_COUNT] - 1).isin(known)
    beside_a_hole = follows_a_hole | follows_a_hole.shift(-1, fill_value=False)
    unknown = in_doubt | (is_cut & ~has_row) | beside_a_hole
    replaced = replaced & ~unknown

    steps = steps.copy()
    steps.loc[replaced, rows.columns] = rows[replaced]
    steps[GAPPED] |= is_cut | unknown
    for flag in (UNCOUNTED, NO_CHARGE, NO_ENERGY):
        steps[flag] |= unknown
    if counts := sorted([*steps[c.STEP_COUNT][replaced & differs], *lost.index]):
        warnings.append(
            f"The charge and energy of {_name_steps(counts)} are taken from {STEPS}, since rows "
            f"of {DATA} are missing or were changed. Curves may be incomplete or inexact."
        )
    if counts := list(steps[c.STEP_COUNT][unknown]):
        warnings.append(
            f"The charge and energy of {_name_steps(counts)} are left empty, since {DATA} and "
            f"{STEPS} do not confirm each other. If you have copies of them, put those back."
        )
    end = _find_end_beyond_tables(steps, recorded, ends, is_rounded=bool(altered & {DATA, EVENTS}))
    if end:
        warnings.append(
            f"{DATA} is cut short: it stops at {steps[END].iloc[-1]:.10g} s, but {EVENTS} goes on "
            f"to the end of step {end.step_count} at {end.time:.10g} s. {STEPS} lacks that step "
            "too, so the last cycle's figures are left empty. If you have a complete copy of the "
            "folder, put that back."
        )
    steps = _with_lost_steps(steps, lost)
    if end:
        steps.loc[steps.index[-1], [GAPPED, UNCOUNTED, NO_CHARGE, NO_ENERGY]] = True
    return steps, warnings


def _differs(steps: pandas.DataFrame, rows: pandas.DataFrame) -> "pandas.Series[bool]":
    differs = pandas.Series(False, steps.index)
    for labels in (_TOTALS[:2], _TOTALS[2:]):
        size = rows[labels].sum(axis=1)
        tolerance = MAX_RELATIVE_DIFFERENCE * size + COUNTER_ROUNDING * size.sum()
        differs |= (steps[labels] - rows[labels]).abs().sum(axis=1) > tolerance
    return differs


def _time_tolerance(seconds: float, *, is_rounded: bool) -> float:
    """Return by how many seconds two tables may differ in a time of this size."""
    return TIME_ROUNDING + (SPREADSHEET_ROUNDING * seconds if is_rounded else 0.0)


def _find_steps_beyond_log(
    steps: pandas.DataFrame, recorded: pandas.DataFrame, *, is_rounded: bool
) -> list[int]:
    """Return the counts of the recorded steps that ended after the log's last row."""
    if recorded.empty:
        return []
    last_count, logged_seconds = steps[c.STEP_COUNT].iloc[-1], steps[c.DURATION].iloc[-1]
    tolerance = _time_tolerance(logged_seconds, is_rounded=is_rounded)
    lasted_longer = recorded[c.DURATION] > logged_seconds + tolerance
    is_beyond = (recorded.index > last_count) | ((recorded.index == last_count) & lasted_longer)
    # Nothing is logged while the cell is out, so a run may end with a pause that has no rows.
    if (recorded[c.STEP_TYPE][is_beyond] == "PAUSE").all():
        return []
    return list(recorded.index[is_beyond])


def _find_end_beyond_tables(
    steps: pandas.DataFrame,
    recorded: pandas.DataFrame,
    ends: Sequence[StepEnd],
    *,
    is_rounded: bool,
) -> StepEnd | None:
    log = LogEnd(*(steps[label].iloc[-1] for label in (c.STEP_COUNT, c.STEP_TYPE, END)))
    tolerance = _time_tolerance(log.time, is_rounded=is_rounded)
    return find_unrecorded_end(ends, log, max(recorded.index, default=0), tolerance)


def _with_lost_steps(steps: pandas.DataFrame, lost: pandas.DataFrame) -> pandas.DataFrame:
    """Insert the steps that have no row in the log. They have totals, but no curve."""
    if lost.empty:
        return steps
    lost = lost.reset_index()
    added = lost[[label for label in lost if label in steps]].copy()
    added[steps.select_dtypes(bool).columns] = False
    added[GAPPED], added[GAP_BEFORE], added["rows"] = True, 0.0, 0
    added[ORIGIN], added[END] = lost[c.START_TIME], lost[c.START_TIME] + lost[c.DURATION]
    merged = pandas.concat([steps, added.dropna(axis=1, how="all")])
    merged = merged.sort_values(c.STEP_COUNT, kind="stable", ignore_index=True)
    row_count = steps[FIRST_ROW].iloc[-1] + steps["rows"].iloc[-1] + 1
    merged[FIRST_ROW] = merged[FIRST_ROW].bfill().fillna(row_count).astype(int)
    return merged


def _name_steps(counts: list[int]) -> str:
    if len(counts) == 1:
        return f"step {counts[0]}"
    return f"{len(counts):,} steps between step {counts[0]} and step {counts[-1]}"
