"""A run folder or a Battery Data Format file, as tables.

The plan and the monitors are imported only where needed: they take as long as a million rows.
"""

import io
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas

from ..core.errors import InputError
from ..core.sample import CAVEAT
from ..core.units import Dimension, duration, parse_quantity
from ..record import (
    ALTERED_TABLES,
    DATA,
    EVENTS,
    INFO,
    STEPS,
    ReadableTable,
    plan_file,
    read_info,
    read_step_ends,
)
from ..record import columns as c
from . import labels as k
from .bdf import BdfFile
from .blanks import MISSING, NO_CHARGE, NO_ENERGY, unsupported
from .cross_check import cross_check
from .cycle_figures import judge_cycles, rate_classes
from .cycles import Cycle, Setting
from .doubts import Sign, judge_sign, looks_like_an_anode, opposes_its_counters
from .gaps import GAPPED, UNCOUNTED, counted_seconds
from .log import LINE, Log
from .parquet import ParquetFile, is_parquet
from .step_facts import OUTAGE, StepFacts, find_skips
from .steps import IS_HELD, Steps, read_steps
from .vendors import recognise

_ANODE = (
    "These voltages look like a negative electrode's, whose efficiency is charge over discharge. "
    "If it is one, add --electrode negative; if not, --electrode positive."
)
_RATES = (
    "These cycles have different rates, and Retention compares all with the first full one. "
    "Choose another with --reference-cycle."
)


class Reading(NamedTuple):
    """How a source is to be understood."""

    cycle_starts: str | None = None
    electrode: str | None = None
    reference_cycle: int | None = None
    discharge_positive: bool = False


def read_numbers(path: Path) -> pandas.DataFrame:
    """Read a table of numbers that has no backup, such as a burst, however it was saved."""
    table = ReadableTable(path)
    table.inspection.require_not_lost()
    frame, conversion = _as_numbers(table), table.inspection.conversion
    if conversion and conversion.left_out:
        raise InputError(f"{path} has lines that cannot be read. Correct them, or put back a copy.")
    return frame


def _as_numbers(table: ReadableTable) -> pandas.DataFrame:
    """Return a long table's number columns, without a last row that is still being written."""
    content = table.path.read_bytes()
    whole_rows = io.BytesIO(content[: content.rfind(b"\n") + 1])
    try:
        frame = pandas.read_csv(whole_rows, dtype=float, usecols=c.holds_numbers)
        return frame.astype({k.CELL: int}) if k.CELL in frame else frame
    except ValueError as error:
        raise InputError(
            f"{table.inspection.path} is not as it was written ({str(error).strip()}). Correct it, "
            "or put back a copy."
        ) from None


def _open_log(path: Path, ours: bool) -> Log:
    try:
        return ParquetFile(path) if is_parquet(path) else BdfFile(path, ours=ours)
    except InputError as error:
        raise recognise(path) or error from None


class Results:
    """Each table is read when it is first asked for."""

    def __init__(self, path: Path, reading: Reading = Reading()) -> None:  # noqa: B008
        folder = path.parent if path.name == DATA and (path.parent / INFO).exists() else path
        self.path = path
        self.info: dict[str, Any] = read_info(folder) if folder.is_dir() else {}
        self.folder = folder if self.info else None
        self.cell: dict[str, str] = self.info.get("plan", {}).get("cell", {})
        self.name = self.cell.get("id") or folder.resolve().name.partition(".bdf")[0]
        self.is_ours = "bench" in self.info
        """A run of this program, and not a log that was imported."""
        self.has_samples = DATA in self.info.get("tables", [DATA])
        """Whether there is a log of voltage and current. A run of sensors alone has none."""
        if reading.discharge_positive and self.is_ours:
            raise InputError(
                f"{path} is cycler's own, with charge positive. Leave --discharge-positive out."
            )
        self._tables: dict[str, ReadableTable] = {}
        if self.is_ours and self.has_samples:
            log = self._open_table(DATA)
            log.inspection.require_not_lost()
            self._file: Log = BdfFile(folder / DATA, ours=True, source=log.path)
        elif self.has_samples:
            self._file = _open_log(folder / DATA if self.info else path, bool(self.info))
        if self.has_samples:
            self._file.discharge_is_positive = reading.discharge_positive
        self._reading = reading
        self.is_negative = (reading.electrode or self.cell.get("electrode")) == "negative"
        self.notes: list[str] = []
        self._sign = Sign.RIGHT

    @property
    def file(self) -> Log:
        if not self.has_samples:
            raise InputError(f"{self.path} holds only sensor readings, which are in its cells.csv.")
        return self._file

    @property
    def amendments(self) -> list[dict[str, Any]]:
        """The later versions of its plan."""
        return list(self.info.get("versions", [])[1 : self.info.get("plan", {}).get("version", 1)])

    @cached_property
    def setting(self) -> Setting:
        own = Setting.of_run(self.info)
        return own._replace(negative=self.is_negative, reference=self._reading.reference_cycle)

    @property
    def grams(self) -> float | None:
        mass = self.cell.get("mass")
        return parse_quantity(mass, Dimension.MASS).value if mass else None

    @property
    def square_centimetres(self) -> float | None:
        if not (sizes := {key: self.cell[key] for key in ("area", "diameter") if key in self.cell}):
            return None
        from ..plan import Electrode

        return (Electrode.model_validate(sizes).surface or 0.0) * 1e4

    @cached_property
    def samples(self) -> pandas.DataFrame:
        frame = pandas.concat(self.file.blocks(), ignore_index=True).drop(columns=LINE)
        counts = (each for each in (c.CYCLE, c.STEP_COUNT, c.RECORD_INDEX) if each in frame)
        return frame.astype({each: int for each in counts if (frame[each] % 1 == 0).all()})

    @cached_property
    def steps(self) -> pandas.DataFrame:
        steps = self.all_steps[[label for label in c.STEPS if label in self.all_steps]].copy()
        steps[list(c.STEP_TOTALS)] = steps[list(c.STEP_TOTALS)].mask(unsupported(self.all_steps))
        return steps

    @property
    def all_steps(self) -> pandas.DataFrame:
        """With what else the scan has kept."""
        return self.scanned.table

    @cached_property
    def facts(self) -> list[StepFacts]:
        steps = self.all_steps
        texts = (
            steps.reindex(columns=[c.END_REASON, c.GROUP, c.STEP_NAME]).astype(object).fillna("")
        )
        groups = texts[c.GROUP].where(texts[c.GROUP] != "", texts[c.STEP_NAME])
        zeros = steps.reindex(columns=[c.CURRENT_ZERO])[c.CURRENT_ZERO].astype(float)
        reasons = texts[c.END_REASON].mask(steps[UNCOUNTED] | steps[NO_CHARGE], OUTAGE)
        figures = (steps[each] for each in (*c.STEP_TOTALS[:2], c.END_VOLTAGE))
        lists = [steps[c.CYCLE], steps[c.STEP_TYPE], counted_seconds(steps), *figures]
        lists += [reasons, groups, zeros]
        return list(map(StepFacts, *(each.tolist() for each in lists)))

    @cached_property
    def judged(self) -> list[Cycle]:
        return judge_cycles(self.facts, self.setting)

    @cached_property
    def cycles(self) -> pandas.DataFrame:
        steps, judged = self.all_steps, self.judged
        groups = steps.groupby(c.CYCLE, sort=False)
        sums = groups[[*c.STEP_TOTALS, c.DURATION]].sum()
        lacks = unsupported(steps).groupby(steps[c.CYCLE], sort=False).any()
        sums[list(c.STEP_TOTALS)] = sums[list(c.STEP_TOTALS)].mask(lacks)
        cycles = sums.rename(columns=dict(zip(c.STEP_TOTALS, c.CYCLE_TOTALS, strict=True)))
        into, out, energy_in, energy_out = (cycles[n].where(cycles[n] > 0) for n in c.CYCLE_TOTALS)

        def each(name: str, kind: type = float) -> "pandas.Series[Any]":
            return pandas.Series([getattr(cycle, name) for cycle in judged], cycles.index, kind)

        cycles[k.COULOMBIC] = each("efficiency")
        stores_energy = cycles[k.COULOMBIC].notna() & (not self.is_negative)
        cycles[k.ENERGETIC] = (energy_out / energy_in).where(stores_energy)
        cycles[k.RETENTION] = each("retention")
        cycles[k.MEAN_VOLTAGES[0]], cycles[k.MEAN_VOLTAGES[1]] = energy_in / into, energy_out / out
        cycles[c.RESISTANCE] = groups[c.RESISTANCE].median()
        if self.grams:
            cycles[list(k.SPECIFIC)] = cycles[list(c.CYCLE_TOTALS[:2])] * 1000 / self.grams
        cycles[k.FINISHED] = each("finished", bool)
        cycles[k.KIND] = [cycle.kind.value for cycle in judged]
        cycles[c.GROUP] = each("group", object)
        cycles[k.GROUP_RETENTION] = each("group_retention")
        if area := self.square_centimetres:
            cycles[list(k.AREAL)] = cycles[list(c.CYCLE_TOTALS[:2])] * 1000 / area
        charging = steps[IS_HELD] & (steps[c.STEP_TOTALS[0]] > steps[c.STEP_TOTALS[1]])
        held = steps["held"].clip(upper=steps[c.STEP_TOTALS[0]]).where(charging, 0.0)
        cycles[k.CV_SHARE] = held.groupby(steps[c.CYCLE], sort=False).sum() / into
        cycles[k.UNCERTAINTY] = each("uncertainty")
        cycles[k.MARKED] = each("marked", bool)
        also = {
            **{n: set(steps[c.CYCLE][steps[n] & steps[NO_ENERGY]]) for n in MISSING.values()},
            OUTAGE: set(steps[c.CYCLE][steps[GAPPED]]),
            "amended": {each["cycle"] for each in self.amendments},
        }
        cycles[k.NOTE] = [
            "; ".join(dict.fromkeys([*cycle.notes, *(n for n in also if cycle.number in also[n])]))
            for cycle in judged
        ]
        self._blank_for_the_sign(cycles)
        rates = set(rate_classes(judged, self.is_negative).values())
        if len(rates) > 1 and not (cycles[c.GROUP].any() or self._reading.reference_cycle):
            self.notes.append(_RATES)
        if len(judged) > 1 and judged[0].number == 0 and all(s.rests for s in judged[0].steps):
            cycles = cycles.iloc[1:]
        return cycles.reset_index()

    @property
    def rated(self) -> pandas.DataFrame:
        """The cycles that have a retention."""
        return self.cycles[self.cycles[k.RETENTION].notna()]

    def _blank_for_the_sign(self, cycles: pandas.DataFrame) -> None:
        if self._sign is Sign.RIGHT:
            return
        doubtful = [k.COULOMBIC, k.ENERGETIC, k.RETENTION, k.GROUP_RETENTION, k.CV_SHARE]
        if self._sign is Sign.MISSING:
            doubtful += [*c.CYCLE_TOTALS, *k.MEAN_VOLTAGES, *k.SPECIFIC, *k.AREAL]
        cycles[[label for label in doubtful if label in cycles]] = float("nan")
        cycles[k.MARKED], cycles[k.NOTE] = False, f"sign {self._sign.name.lower()}"

    @cached_property
    def pictures(self) -> pandas.DataFrame:
        return self.table("images.csv")

    @cached_property
    def cells(self) -> pandas.DataFrame:
        from ..monitors.tables import CELLS, CELLS_HEADER

        if not self._has_table(CELLS):
            return pandas.DataFrame()
        return _as_numbers(self._open_table(CELLS)).reindex(columns=list(CELLS_HEADER))

    @cached_property
    def events(self) -> pandas.DataFrame:
        return self.table(EVENTS)

    @property
    def warnings(self) -> list[str]:
        """The run's own caveats, and the warnings about the tables that have been read so far."""
        earlier = [*self._caveats, *self.info.get(ALTERED_TABLES, {}).values()]
        found = [*earlier, *filter(None, (each.warning for each in self._tables.values()))]
        if not self.has_samples:
            return found
        found += self.notes
        if line := self.file.torn_line:
            place = f"{self.file.path}:{line}"
            found.append(f"{place}: this row is torn or still being written, and is left out.")
        return found

    @cached_property
    def _caveats(self) -> list[str]:
        """The warnings during the run that qualify its figures, each once."""
        rows = self._event_rows()
        return list(dict.fromkeys(row[c.DETAIL] for row in rows if row.get(c.EVENT) == CAVEAT))

    def _event_rows(self) -> Iterable[dict[str, str]]:
        return self._open_table(EVENTS).rows() if self._has_table(EVENTS) else ()

    def _has_table(self, name: str) -> bool:
        """Return whether the run wrote this table, even if it has been removed since."""
        if self.folder is None:
            return False
        return name in self.info.get("tables", ()) or (self.folder / name).exists()

    def _open_table(self, name: str) -> ReadableTable:
        assert self.folder
        if name not in self._tables:
            self._tables[name] = ReadableTable(self.folder / name)
        return self._tables[name]

    def table(self, name: str) -> pandas.DataFrame:
        if self.folder is None or not self._has_table(name):
            return pandas.DataFrame()
        frame = pandas.DataFrame(self._open_table(name).rows())
        try:
            numbers = {k: pandas.to_numeric(frame[k]) for k in frame if c.holds_numbers(str(k))}
        except ValueError as error:
            raise InputError(
                f"{self.folder / name}: {error}, counted from line 2. Correct it."
            ) from None
        return frame.assign(**numbers)  # type: ignore[arg-type]

    @cached_property
    def scanned(self) -> Steps:
        reading, planned = self._reading, self.info.get("plan", {}).get("cycle_starts", "charge")
        anew = "discharge" if reading.electrode == "negative" and planned == "charge" else None
        if len(logged := self.table(STEPS)):  # Before the log is read, as cross_check requires.
            logged = logged.drop_duplicates(c.STEP_COUNT, keep="last").set_index(c.STEP_COUNT)
        ends = read_step_ends(self._event_rows()) if self.is_ours else []
        found = read_steps(self.file, reading.cycle_starts or anew, self.notes, ours=self.is_ours)
        steps = found.table
        if self.is_ours:
            inexact = (name for name, each in self._tables.items() if not each.inspection.is_exact)
            altered = {*self.info.get(ALTERED_TABLES, ()), *inexact}
            is_forecast = bool(self.info.get("rehearsal"))
            steps, warnings = cross_check(steps, logged, ends, altered, is_forecast=is_forecast)
            found = found._replace(table=steps)
            self.notes += warnings
        if len(logged):
            own = (
                c.STEP_NAME,
                c.RESISTANCE,
                c.END_REASON,
                *c.STEPS[c.STEPS.index(c.CURRENT_ZERO) :],
            )
            for label in filter(logged.__contains__, own):
                steps[label] = steps[c.STEP_COUNT].map(logged[label])
            for label in (c.START_TIME, c.END_VOLTAGE):
                recorded = steps[c.STEP_COUNT].map(logged[label].astype(float))
                steps[label] = recorded.fillna(steps[label])
            steps[c.RESISTANCE] = steps[c.RESISTANCE].where(steps[c.RESISTANCE] > 0)
            self._note_skips(steps)
        for each in self.amendments:
            self.notes.append(
                f"The plan was amended in cycle {each['cycle']}, step {each['step_count']}, after "
                f"{duration(each['test_time_s'])}. That version is {plan_file(each['version'])}."
            )
        if not self.is_ours and not (found.counter and len(found.counter.labels) == 2):
            self._sign = judge_sign(steps)
        remedy = "Leave out" if reading.discharge_positive else "If so, add"
        if not self.is_ours and self._sign is Sign.RIGHT and opposes_its_counters(steps):
            self.notes.append(
                "The current seems to have another sign than the file's counters, from which the "
                f"capacities come. {remedy} --discharge-positive."
            )
        if self._sign is not Sign.RIGHT:
            self.notes.append(self._sign.value.format(f"{remedy} --discharge-positive."))
        elif not (reading.electrode or "electrode" in self.cell) and looks_like_an_anode(steps):
            self.notes.append(_ANODE)
        return found

    def _note_skips(self, steps: pandas.DataFrame) -> None:
        rows = zip(steps[c.CYCLE], steps[c.STEP_TYPE], steps[c.END_REASON], strict=True)
        skipped, after = find_skips(StepFacts(n, kind, 0, 0, 0, 0, why) for n, kind, why in rows)
        if skipped:
            self.notes.append(
                "The operator skipped a step, which leaves no efficiency for cycle "
                f"{', '.join(map(str, sorted(skipped | after)))}, and no retention for cycle "
                f"{', '.join(map(str, sorted(skipped)))}."
            )
