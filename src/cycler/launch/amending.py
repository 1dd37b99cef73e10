"""Makes a changed plan ready to take the place of a run's: checked, compared and forecast."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError, PlanChanged
from ..core.units import Dimension, show
from ..engine import Amendment, Checkpoint, Interpreter, Progress
from ..files.textfile import read_text
from ..files.yamlfile import MAX_BYTES, Document, Node, normal_key
from ..forecast import Forecast, forecast
from ..plan import NOT_OPTED_IN, Kind, Plan, Step, load_plan, retention_of, walk
from .stored import describe_plan

_PATIENCE = 3.0
_IN_THE_EVENT = 6
_MOST_VALUES = 12


class Proposal(NamedTuple):
    amendment: Amendment
    differences: list[str]
    goes_on: str
    expected: Forecast

    def as_data(self, saved: Checkpoint, tidy: Callable[[str], str] = str) -> dict[str, Any]:
        data, warnings = (
            self.expected.as_data(),
            (*self.amendment.plan.warnings, *self.expected.warnings),
        )
        return data | {
            "differences": self.differences,
            "goes_on": self.goes_on,
            "warnings": list(map(tidy, warnings)),
            "remaining_s": data["duration_s"] and data["duration_s"] - saved.procedure.time,
            "plan_version": self.amendment.base_version,
            "version": self.amendment.base_version + 1,
        }


@dataclass(frozen=True)
class Change:
    """Of a run that is not running."""

    path: Path
    settings: Mapping[str, str]
    to: str | None
    agree: Callable[[dict[str, Any]], None]
    """Is shown the proposal, and raises to turn it down."""
    locate: Callable[[str], Path] | None = None
    plan_version: int | None = None
    """The version of the run's plan that the operator reviewed it against, if that was earlier."""

    def make(self, old: Plan, saved: Checkpoint | None, simulated: bool) -> Amendment:
        if saved is None or not saved.procedure.frames:
            raise InputError('No step of this run has begun. Start the new plan with "cycler run".')
        if self.plan_version is not None and self.plan_version != saved.procedure.version:
            raise PlanChanged(self.plan_version, saved.procedure.version)
        new = load_beside(old, self.path, self.settings, self.locate)
        proposal = propose(old, new, saved, self.to, simulated)
        self.agree(proposal.as_data(saved))
        return proposal.amendment


def load_beside(
    old: Plan, path: Path, settings: Mapping[str, str], locate: Callable[[str], Path] | None = None
) -> Plan:
    """What `--set` changed for the run stays so, unless the new plan has changed that value."""
    file = read_text(path, MAX_BYTES)
    before, after = (Document(each).root for each in (old.file, file))
    kept = {
        name: value
        for name, value in old.settings.items()
        if _as_written(before, name) == _as_written(after, name)
    }
    plan = load_plan(path, old.envelope, locate, kept | dict(settings))
    return plan if re.search(r"(?im)^name *:", file.text) else replace(plan, name=old.name)


def _as_written(root: Node, name: str) -> Any:
    """A parameter or a key of the cell. False if the plan does not have it."""
    block, _, key = normal_key(name).rpartition(".")
    parent = root.child(block or "parameters")
    node = parent.child(key) if parent else None
    return node.plain() if node else False


def propose(old: Plan, new: Plan, saved: Checkpoint, to: str | None, simulated: bool) -> Proposal:
    if Kind.BALANCE in new.kinds and not (simulated or "balance" in new.envelope.signals):
        raise InputError(f"{new.file.path}: {NOT_OPTED_IN}")
    differences = _differences(old, new)
    if not differences and to is None:
        raise InputError(f"{new.file.path} is the plan that is in force. Change it first.")
    changes = [line for line in differences if line[0] != "-"] or differences
    removed = "removed " * all(line[0] == "-" for line in changes)
    lines = (" ".join(line[1:].split()).removeprefix("- ") for line in changes[:_IN_THE_EVENT])
    summary = "; ".join(lines) + " …" * (len(changes) > _IN_THE_EVENT)
    amendment = Amendment(
        new,
        to,
        describe_plan(new),
        base_version=saved.procedure.version,
        summary=f"Changed: {removed}{summary}" if summary else "",
    )
    moved = amendment.carry(old, saved.procedure, saved.sample.voltage)
    expected = forecast(new, _PATIENCE, moved)
    lead = "The present step goes on, as" if moved.step else "The run goes on with"
    goes_on = f"{lead}: {expected.first_step}"
    expected.notes += _loops(new, moved)
    expected.warnings += _side_effects(old, new, saved.procedure, moved)
    if kept := [f"{name}={value}" for name, value in new.settings.items()]:
        expected.notes.append(f"In place of the plan's own values: {', '.join(kept)}.")
    return Proposal(
        replace(amendment, remaining=expected.remaining), differences, goes_on, expected
    )


def _loops(plan: Plan, moved: Progress) -> Iterator[str]:
    """What is left of each loop that the run will be in."""
    loops = Interpreter(plan.steps, moved.frames).open_loops
    for loop, frame in list(zip(loops, moved.frames, strict=True))[1:]:
        if left := loop.pass_values[frame.passes :][:_MOST_VALUES]:
            more = "; …" * (frame.passes + _MOST_VALUES < len(loop.variants))
            yield f"The loop on line {loop.line} goes on with {'; '.join(left)}{more}."
        elif loop.count:
            yield f"The loop on line {loop.line} is in pass {frame.passes + 1} of {loop.count}."


def _side_effects(old: Plan, new: Plan, before: Progress, after: Progress) -> Iterator[str]:
    """What follows from a change, and does not show in the lines that differ."""
    if before.capacity and before.capacity != after.capacity:
        one, other = (show(each.capacity / 3600, Dimension.CURRENT) for each in (before, after))
        yield f"1C changes from {one} to {other}, and with it every current that is a C-rate."
    sizes = [(plan.cell.mass, plan.cell.surface) for plan in (old, new)]
    if sizes[0] != sizes[1] and re.search(r"A ?(/ ?| )(k?g|cm)", new.file.text):
        yield "The cell's size changes, and with it every current per gram or per area."
    if old.cell.id and old.cell.id != new.cell.id:
        yield f'The whole run will bear the new id, not "{old.cell.id}". Is it the same cell?'
    if old.cycle_starts != new.cycle_starts:
        yield 'With another "cycle_starts", the present cycle may get a half too many or too few.'
    named = [
        {retention_of(e.name): str(e) for e in walk(plan.steps) if isinstance(e, Step) and e.name}
        for plan in (old, new)
    ]
    watched = {each.signal for entry in walk(new.steps) for each in entry.until}
    for signal in watched & after.landmarks.delivered.keys():
        if named[0].get(signal) != named[1].get(signal):
            yield (
                f"{signal} still compares with the step as it first ran, so this change will "
                "count as fade. To begin afresh, give the step a new name."
            )


def _differences(old: Plan, new: Plan) -> list[str]:
    def lines(plan: Plan) -> list[str]:
        own = [line.rstrip() for line in plan.file.text.splitlines() if line.strip()]
        return [*own, *(f"--set {name}={value}" for name, value in plan.settings.items())]

    changed = list(difflib.unified_diff(lines(old), lines(new), n=0, lineterm=""))[2:]
    tables = (
        f"+ the table {name} has changed"
        for name, profile in new.profiles.items()
        if name in old.profiles
        and (profile.times, profile.levels) != (old.profiles[name].times, old.profiles[name].levels)
    )
    return [*(f"{line[0]} {line[1:]}" for line in changed if line[0] != "@"), *tables]
