"""A run folder or a Battery Data Format file, as tables."""

import io
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas

from ..core.errors import InputError
from ..core.units import Dimension, parse_quantity
from ..monitors.tables import CELL, CELLS, CELLS_HEADER
from ..record import DATA, EVENTS, INFO, STEPS, read_info, read_rows
from ..record import columns as c
from .bdf import LINE, BdfFile
from .steps import NEEDED, read_steps

FINISHED = "Finished"
COULOMBIC, ENERGETIC, RETENTION = (
    "Coulombic Efficiency / 1",
    "Energy Efficiency / 1",
    "Retention / 1",
)
MEAN_VOLTAGES = ("Mean Charging Voltage / V", "Mean Discharging Voltage / V")
SPECIFIC = ("Specific Charging Capacity / mAh/g", "Specific Discharging Capacity / mAh/g")
_TEXT_COLUMNS = ("File", "Light", c.STEP_NAME, c.STEP_TYPE, c.END_REASON, c.EVENT, c.DETAIL)


def read_numbers(path: Path, labels: Sequence[str] = ()) -> pandas.DataFrame:
    """One of our tables that may be long, without a last row that is still being written."""
    content = path.read_bytes()
    try:
        frame = pandas.read_csv(io.BytesIO(content[: content.rfind(b"\n") + 1]), dtype=float)
        frame = frame[list(labels)] if labels else frame
        return frame.astype({CELL: int}) if CELL in frame else frame
    except (ValueError, KeyError) as error:
        raise InputError(
            f"{path} is not as it was written ({str(error).strip()}). Correct it, "
            "or put back a copy."
        ) from None


class Results:
    """Each table is read when it is first asked for."""

    def __init__(self, path: Path, cycle_starts: str | None = None) -> None:
        folder = path.parent if path.name == DATA and (path.parent / INFO).exists() else path
        self.path = path
        self.info: dict[str, Any] = read_info(folder) if folder.is_dir() else {}
        self.folder = folder if self.info else None
        self.has_samples = DATA in self.info.get("tables", [DATA])
        """False for a log of wireless sensors alone."""
        if self.has_samples:
            self._file = BdfFile(folder / DATA if self.info else path, ours=bool(self.info))
        self._cycle_starts = cycle_starts
        self._notes: list[str] = []

    @property
    def file(self) -> BdfFile:
        if not self.has_samples:
            raise InputError(f"{self.path} holds only sensor readings, which are in its {CELLS}.")
        return self._file

    @cached_property
    def samples(self) -> pandas.DataFrame:
        frame = pandas.concat(self.file.blocks(), ignore_index=True).drop(columns=LINE)
        counts = (c.CYCLE, c.STEP_COUNT, c.RECORD_INDEX)
        return frame.astype({k: int for k in counts if k in frame and not frame[k].hasnans})

    @cached_property
    def steps(self) -> pandas.DataFrame:
        return self.all_steps[[label for label in c.STEPS if label in self.all_steps]]

    @cached_property
    def cycles(self) -> pandas.DataFrame:
        steps = self.all_steps
        groups = steps.groupby(c.CYCLE, sort=False)
        sums = groups[[*c.STEP_TOTALS, c.DURATION]].sum()
        cycles = sums.rename(columns=dict(zip(c.STEP_TOTALS, c.CYCLE_TOTALS, strict=True)))
        into, out, energy_in, energy_out = (cycles[k].where(cycles[k] > 0) for k in c.CYCLE_TOTALS)
        finished = pandas.Series(True, cycles.index)
        finished.iloc[-1] = self._last_cycle_is_finished()
        skipped, after_skip = _skips(steps)
        finished &= ~cycles.index.isin(skipped)
        whole = finished & ~cycles.index.isin(after_skip)
        cycles[COULOMBIC] = (out / into).where(whole)
        cycles[ENERGETIC] = (energy_out / energy_in).where(whole)
        delivered = out[finished & (cycles.index > 0)].dropna()
        cycles[RETENTION] = delivered / (delivered.iloc[0] if len(delivered) else 1)
        cycles[MEAN_VOLTAGES[0]], cycles[MEAN_VOLTAGES[1]] = energy_in / into, energy_out / out
        cycles[c.RESISTANCE] = groups[c.RESISTANCE].median()
        if mass := self.info.get("plan", {}).get("cell", {}).get("mass"):
            grams = parse_quantity(mass, Dimension.MASS).value
            cycles[list(SPECIFIC)] = cycles[list(c.CYCLE_TOTALS[:2])] * 1000 / grams
        cycles[FINISHED] = finished
        only_rests = (groups[c.STEP_TYPE].agg(lambda types: set(types) <= set(c.RESTING))) & (
            cycles.index == 0
        )
        return cycles[~only_rests if len(cycles) > 1 else cycles.index.notna()].reset_index()

    @cached_property
    def pictures(self) -> pandas.DataFrame:
        return self.table("images.csv")

    @cached_property
    def cells(self) -> pandas.DataFrame:
        path = self.folder and self.folder / CELLS
        return read_numbers(path, CELLS_HEADER) if path and path.exists() else pandas.DataFrame()

    @cached_property
    def events(self) -> pandas.DataFrame:
        return self.table(EVENTS)

    @property
    def warnings(self) -> list[str]:
        if not self.has_samples:
            return []
        line = self.file.torn_line
        torn = f"{self.file.path}:{line}: this row is torn or still being written, and is left out."
        return self._notes + [torn] * bool(line)

    def table(self, name: str) -> pandas.DataFrame:
        if self.folder is None or not (self.folder / name).exists():
            return pandas.DataFrame()
        frame = pandas.DataFrame(read_rows(self.folder / name))
        try:
            numbers = {k: pandas.to_numeric(frame[k]) for k in frame if k not in _TEXT_COLUMNS}
        except ValueError as error:
            raise InputError(
                f"{self.folder / name}: {error}, counted from line 2. Correct it."
            ) from None
        return frame.assign(**numbers)  # type: ignore[arg-type]

    @cached_property
    def all_steps(self) -> pandas.DataFrame:
        steps = read_steps(self.file.blocks(NEEDED), self._cycle_starts, self._notes)
        if len(logged := self.table(STEPS)):
            logged = logged.drop_duplicates(c.STEP_COUNT, keep="last").set_index(c.STEP_COUNT)
            for label in (c.STEP_NAME, c.RESISTANCE, c.END_REASON):
                steps[label] = steps[c.STEP_COUNT].map(logged[label])
            if c.CURRENT_ZERO in logged:
                steps[c.CURRENT_ZERO] = steps[c.STEP_COUNT].map(logged[c.CURRENT_ZERO])
            for label in (c.START_TIME, c.END_VOLTAGE):
                steps[label] = steps[c.STEP_COUNT].map(logged[label]).fillna(steps[label])
        skipped, after_skip = _skips(steps)
        if skipped:
            cycles = ", ".join(map(str, sorted({*skipped, *after_skip})))
            self._notes.append(
                f"The operator skipped a step, which leaves no efficiency for cycle {cycles}, and "
                f"no retention for cycle {', '.join(map(str, skipped))}."
            )
        return steps

    def _last_cycle_is_finished(self) -> bool:
        """A file does not say whether its test was over, so there the earlier cycles must tell."""
        steps, totals = self.all_steps, list(c.STEP_TOTALS[:2])
        last = steps[steps[c.CYCLE] == steps[c.CYCLE].iloc[-1]]
        moved = last[totals].sum()
        if moved.min() <= 1e-3 * moved.max():
            return False
        if "bench" in self.info:
            return bool(self.info["status"] == "finished")
        working = steps[steps[c.STEP_TYPE] != "REST"]
        ends = working.groupby(c.CYCLE, sort=False)[c.END_VOLTAGE].last()
        ends = ends[ends.index > 0]
        if len(ends) > 1:
            return bool(abs(ends.iloc[-1] / ends.iloc[-2] - 1) < 0.02)
        return bool(steps[c.STEP_TYPE].iloc[-1] == "REST")


def _skips(steps: pandas.DataFrame) -> tuple[list[int], list[int]]:
    """The cycles in which a step with current was skipped, and those of the next such steps."""
    if c.END_REASON not in steps:
        return [], []
    working = steps[~steps[c.STEP_TYPE].isin(c.RESTING)]
    skipped, cycles = working[c.END_REASON] == c.SKIPPED, working[c.CYCLE].astype(int)
    return sorted(set(cycles[skipped])), sorted(set(cycles[skipped.shift(fill_value=False)]))
