"""What comes before a run's first tick: the checks, and taking up an interrupted run."""

from ..core.clock import cancel, in_thread, sleep
from ..core.errors import Fault, InputError, Stopped
from ..core.sample import Sample
from ..core.states import Stage
from ..plan import Plan
from ..record import STEPS, fit_row, keep_finished_steps
from .parts import Parts
from .procedure import Procedure
from .resuming import Resumption, require_same_cell

_LOOK_EVERY = 0.1


async def check_bench(plan: Plan, parts: Parts) -> Sample:
    """Hear from every slow source, then start the rig. Gives the resting cell's first sample."""
    sources = parts.sources
    sources.start()
    while not sources.ready:
        if parts.commands.stop_reason:
            raise Stopped(parts.commands.stop_reason)
        await sleep(parts.clock, parts.rig.period)
        sources.check(parts.supervisor)
    for channel, value in sources.sensors.values.items():
        parts.supervisor.check_slow(channel, value, starting=True)
    guard = parts.clock.spawn(_keep_open_once_stopped(parts))
    try:
        first = await parts.rig.start(plan.limits, plan.zero_every)
    except Fault as fault:
        if str(fault) != parts.commands.stop_reason:
            raise
    finally:
        await cancel(guard)
    if parts.commands.stop_reason:
        raise Stopped(parts.commands.stop_reason)
    return first


async def _keep_open_once_stopped(parts: Parts) -> None:
    """It may be the wrong cell, so the checks close no more relays on it."""
    while not parts.commands.stop_reason:
        await sleep(parts.clock, _LOOK_EVERY)
    parts.rig.shut_down(parts.commands.stop_reason)


async def take_up(
    resumption: Resumption, procedure: Procedure, parts: Parts, first: Sample, *, is_amended: bool
) -> None:
    """Put the procedure back where it was, and open the run folder again."""
    if saved := resumption.checkpoint:
        if first.has_cell and not resumption.force:
            require_same_cell(saved, first.voltage, procedure.plan.envelope.cells)
        procedure.restore(saved.procedure)
        if procedure.active is None and procedure.interpreter.frames and not is_amended:
            raise InputError("The plan itself cannot go on from here. Mend it, and add --plan.")
        parts.journal.rows, parts.journal.resistance = saved.rows, saved.resistance
    folder, active = parts.recorder.folder, procedure.active
    unfinished = procedure.step_count + (active is None)

    def reopen() -> int:
        folder.update(status=Stage.RUNNING, reason="")
        return keep_finished_steps(folder, unfinished)

    try:
        last_kept = await in_thread(reopen)
    except OSError as error:
        raise Fault(f"{folder.path} cannot be written ({error.strerror}). Make room.") from None
    for count, row in sorted(resumption.step_rows.items()):
        if last_kept < count < unfinished:
            parts.recorder.add(STEPS, fit_row(row, len(folder.tables[STEPS].header)))
    place = f"in step {procedure.step_count}: {active.step}" if active else "at an end of the plan"
    parts.report("resume", "; ".join([place, *resumption.notes]))
    if parts.commands.paused:
        parts.report("pause", 'Still paused. "cycler continue" goes on.')
