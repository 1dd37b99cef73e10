"""Changes to a run's course: another plan, another step, and the operator's notes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..core.errors import InputError, PlanChanged
from ..core.sample import Sample
from ..core.units import tidy
from ..plan import Plan, Step, new_numbers, path_to, renumbered, walk
from ..record import columns, keep_version
from .carrying_over import carry_over, require_compatible
from .checkpoint import Progress
from .control_loop import ControlLoop
from .parts import Parts
from .step import ActiveStep

LONGEST_NOTE = 2000


@dataclass(frozen=True)
class Amendment:
    plan: Plan
    """With its own step numbers, to which `to` refers."""
    to: str | None
    description: dict[str, Any]
    """For run.json."""
    base_version: int
    """The version of the plan that it was compared with. It can replace only that version."""
    summary: str = ""
    remaining: Callable[[int, float], float | None] = lambda step_count, step_time: None

    def carry(self, old: Plan, progress: Progress, voltage: float) -> Progress:
        """Raises InputError if it cannot take the place of `old` there."""
        if progress.version != self.base_version:
            raise PlanChanged(self.base_version, progress.version)
        require_compatible(old, self.plan, progress, voltage)
        path = None if self.to is None else path_to(self.plan, self.to)
        return carry_over(old, self.plan, progress, path, voltage)


def read_note(text: str) -> str:
    if not 0 < len(tidy(text)) <= LONGEST_NOTE:
        raise InputError(f"A note takes from 1 to {LONGEST_NOTE} characters.")
    return text.strip()


def skip_to(step: str, loop: ControlLoop, parts: Parts, sample: Sample) -> None:
    procedure = loop.procedure
    plan = procedure.plan
    moved = carry_over(plan, plan, procedure.progress(), path_to(plan, step), sample.voltage)
    parts.report("skip", f"The operator skipped to step {step}.")
    _go_on(loop, moved, plan, sample)
    _anchor(loop, parts, lambda: None, {})


def amend(amendment: Amendment, loop: ControlLoop, parts: Parts, sample: Sample) -> None:
    """Everything that could refuse it comes before the first change."""
    procedure, folder = loop.procedure, parts.recorder.folder
    old, limits = procedure.plan, amendment.plan.limits
    moved = amendment.carry(old, procedure.progress(), sample.voltage)
    for channel, value in parts.sources.sensors.values.items():
        window = getattr(limits, channel.signal, None)
        if isinstance(window, tuple) and not window[0] <= value <= window[1]:
            raise InputError(f"The {channel.part} is beyond the new limits already. Widen them.")
    highest = max(procedure.highest_id, *(e.id for e in walk(old.steps) if isinstance(e, Step)))
    numbers = new_numbers(old, amendment.plan, highest)
    plan = renumbered(amendment.plan, numbers)
    moved.version, moved.highest_id = moved.version + 1, highest
    record = amendment.description | {
        "version": moved.version,
        "numbers": numbers,
        "step_count": procedure.step_count,
        "cycle": procedure.cycle,
        "test_time_s": round(procedure.time, 3),
    }
    parts.report(
        "amend", f"Version {moved.version} of the plan is in force. {amendment.summary}".strip()
    )
    parts.sources.sensors.require(plan.signals)
    loop.set_limits(plan)
    _go_on(loop, moved, plan, sample)
    _anchor(
        loop,
        parts,
        partial(keep_version, folder, record, plan.file.content, plan.tables),
        {"plan": record},
    )


def _go_on(loop: ControlLoop, moved: Progress, plan: Plan, sample: Sample) -> None:
    procedure = loop.procedure
    before: ActiveStep | None = procedure.active
    if moved.step is None and before:
        jumped = before.step.rests and moved.after_skip
        procedure.finish(sample, columns.JUMPED if jumped else columns.SKIPPED)
        moved.after_skip |= procedure.after_skip
    procedure.plan = plan
    procedure.restore(moved)
    if procedure.active is None:
        procedure.begin_next(sample)
    elif before:
        procedure.active.take_over(before)


def _anchor(
    loop: ControlLoop, parts: Parts, first: Callable[[], None], changes: dict[str, Any]
) -> None:
    """The log alone no longer says where the run is, so run.json keeps this place for a replay."""
    folder, anchor = parts.recorder.folder, loop.checkpoint().model_dump()
    parts.recorder.around_next_write(first, lambda: folder.update(anchor=anchor, **changes))
