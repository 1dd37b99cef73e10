"""A run's position, taken into a changed plan or to another step. Nothing here changes the run."""

import copy
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ..core.errors import InputError, Trip
from ..core.sample import Sample
from ..core.units import Dimension, duration, show
from ..plan import END_OF, Entry, Kind, Plan, Repeat, Step, match_entries
from .checkpoint import Progress
from .interpreter import Frame, Gauge, Interpreter
from .procedure import Listener, Procedure
from .step import StepState

_NOT_FOUND = (
    "{} cannot be found in the new plan beyond doubt. Say where to go on with --to STEP, or give "
    'the step the same "name" in both.'
)


def carry_over(
    old: Plan, new: Plan, progress: Progress, path: Sequence[int] | None, voltage: float
) -> Progress:
    """With a `path`, the present step is left, and the next is the one that it leads to.

    Raises InputError if the run could not go on from there.
    """
    moved = _moved(old, new, progress, path)
    present = Interpreter(old.steps, progress.frames).entry
    if path is not None and progress.step and isinstance(present, Step) and present.rests:
        moved.landmarks.ocv = voltage
    trial = Procedure(new, Listener(), {}, 0.0, 0.0)
    try:
        trial.restore(moved.model_copy(deep=True))
        if trial.active is None:
            trial.begin_next(Sample(0.0, voltage, 0.0))
    except Trip as trip:
        raise InputError(f"The run could not go on there. {trip}") from None
    if trial.step_count == moved.step_count and not moved.step:
        raise InputError(
            f"The new plan ends where the run is. {trial.last_loop_end} Add steps or passes, or "
            "say where to go on with --to STEP.".replace("  ", " ")
        )
    return moved


def _moved(old: Plan, new: Plan, progress: Progress, path: Sequence[int] | None) -> Progress:
    moved = progress.model_copy(deep=True)
    frames, bodies = _matched_frames(old, new, moved.frames)
    if progress.capacity == (old.cell.capacity or 0.0):  # So it has not been measured.
        moved.capacity = new.cell.capacity or 0.0
    moved.rule.starts = new.cycle_starts
    if path is not None:
        moved.frames, moved.step = _towards(new, frames, path, _gauge(progress)), None
        moved.after_skip = moved.after_skip or not _is_next(new, frames, progress, path)
        return moved
    if reopened := _reopened_loop(old, new, progress):
        moved.frames = reopened
        return moved
    if len(frames) < len(moved.frames) or frames[-1].index < 0:
        present = Interpreter(old.steps, progress.frames).entry
        raise InputError(
            _NOT_FOUND.format(f'The {"present" if progress.step else "last"} step, "{present}",')
        )
    moved.frames, after = frames, bodies[-1][frames[-1].index]
    before = Interpreter(old.steps, progress.frames).entry
    if moved.step and isinstance(before, Step) and isinstance(after, Step):
        _carry_step(before, after, moved.step)
    return moved


def _is_next(plan: Plan, frames: list[Frame], progress: Progress, path: Sequence[int]) -> bool:
    """Whether the plan itself would go there from the present step."""
    if len(frames) < len(progress.frames) or frames[-1].index < 0:
        return False
    ahead = Interpreter(plan.steps, copy.deepcopy(frames))
    with suppress(Trip):
        ahead.next(_gauge(progress))
    return [frame.index for frame in ahead.frames][: len(path)] == list(path)


def _reopened_loop(old: Plan, new: Plan, progress: Progress) -> list[Frame] | None:
    """In a finished run, the one earlier loop whose count has been raised, after its passes."""
    now, top = _gauge(progress), progress.frames[0]
    if progress.step or progress.last_loop_end:
        return None
    if Interpreter(old.steps, copy.deepcopy(progress.frames)).next(now) is not None:
        return None
    raised = [
        (place, before.count)
        for earlier, place in match_entries(old.steps, new.steps).items()
        if earlier < top.index
        and isinstance(before := old.steps[earlier], Repeat)
        and isinstance(after := new.steps[place], Repeat)
        and before.count
        and not before.variants
        and (after.count or math.inf) > before.count
    ]
    if len(raised) != 1:
        return None
    ((place, passes),) = raised
    inner = Frame(now, passes=passes, discharged_before_pass=now.discharged, spoilt_passes=1)
    return [replace(top, index=place), inner]


def require_compatible(old: Plan, new: Plan, progress: Progress, voltage: float) -> None:
    """The camera, the lamp and the sensors were set up for the plan of the start."""
    colours = [
        {each for each in plan.signals if plan.camera and each in plan.camera.signals}
        for plan in (old, new)
    ]
    fixed = {
        'the "camera" block': new.camera != old.camera,
        "pictures": new.takes_pictures > old.takes_pictures,
        "the light": new.sets_light > (old.sets_light or old.takes_pictures),
        "the colours that end steps": bool(colours[1] - colours[0]),
        "bursts and balancing": bool(new.kinds & set(END_OF) - old.kinds),
    }
    for what in (what for what, differs in fixed.items() if differs):
        raise InputError(f"An amendment cannot add or change {what}. Start a new run for that.")
    limits, counters = new.limits, progress.counters
    net = abs(counters.net)
    passed = {
        f"The cell is at {voltage:.4f} V": not limits.voltage[0] <= voltage <= limits.voltage[1],
        f"The run has lasted {duration(progress.time)}": progress.time > (limits.time or math.inf),
        f"The net charge is {show(net, Dimension.CHARGE)}": net > (limits.charge or math.inf),
    }
    for fact in (fact for fact, beyond in passed.items() if beyond and math.isfinite(voltage)):
        raise InputError(f"{fact}, beyond the new limits, which would trip at once. Widen them.")


def _gauge(progress: Progress) -> Gauge:
    charged, discharged, energy_in, energy_out = progress.counters.totals
    voltage = progress.step.start_voltage if progress.step else progress.frames[-1].began.voltage
    return Gauge(progress.worked, voltage, charged - discharged, energy_in - energy_out, discharged)


def _matched_frames(
    old: Plan, new: Plan, frames: list[Frame]
) -> tuple[list[Frame], list[Sequence[Entry]]]:
    """As deep as they are known. The last has the index -1 if its own entry is not."""
    matched, bodies = list[Frame](), list[Sequence[Entry]]()
    before: Entry = Repeat(0, 1, old.steps)
    after: Entry = Repeat(0, 1, new.steps)
    for frame in frames:
        assert isinstance(before, Repeat) and isinstance(after, Repeat)
        passes = _same_pass(before, after, frame.passes)
        if passes is None:
            break
        body, partner = before.body(frame.passes), after.body(passes)
        place = frame.index if old is new else match_entries(body, partner).get(frame.index, -1)
        matched.append(replace(frame, index=place, passes=passes))
        bodies.append(partner)
        if place < 0:
            break
        before, after = body[frame.index], partner[place]
    return matched, bodies


def _same_pass(before: Repeat, after: Repeat, passes: int) -> int | None:
    """In a `for_each`, that of the value in force."""
    if not before.variants:
        return passes
    old, new = before.pass_values, after.pass_values
    if old[: passes + 1] == new[: passes + 1]:
        return passes
    if new.count(old[passes]) == 1:
        return new.index(old[passes])
    only_its_value = old[:passes] == new[:passes] and old[passes + 1 :] == new[passes + 1 :]
    return passes if only_its_value and len(old) == len(new) else None


def _towards(plan: Plan, frames: list[Frame], path: Sequence[int], now: Gauge) -> list[Frame]:
    """Loops that are around both places keep their count. Others begin with their first pass."""
    result, inside, body = list[Frame](), True, plan.steps
    for depth, place in enumerate(path):
        inside = inside and depth < len(frames)
        frame = frames[depth] if inside else Frame(now, discharged_before_pass=now.discharged)
        inside = inside and frame.index == place
        result.append(replace(frame, index=place, spoilt_passes=2, worked=True))
        if depth:
            loop = body[path[depth - 1]]
            assert isinstance(loop, Repeat)
            body = loop.body(frame.passes)
    result[-1].index -= 1
    return result


def _carry_step(before: Step, after: Step, state: StepState) -> None:
    """A sweep goes on from the voltage that it has got to."""
    if after.kind is not Kind.SWEEP or (before.rate, before.voltage) == (after.rate, after.voltage):
        return
    reached = state.start_voltage + state.direction * before.rate * state.elapsed
    if after.from_ocv or ((after.voltage or 0.0) - reached) * state.direction < 0:
        raise InputError(
            f"The present sweep is at {reached:.4f} V, and cannot be carried on to its new end. "
            "Say where to go on with --to STEP."
        )
    state.start_voltage = reached - state.direction * after.rate * state.elapsed
