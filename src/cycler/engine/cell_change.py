"""A pause with `change_cell`: the bench is given up, and taken again as at a start."""

import copy

from ..core.errors import Stopped
from ..core.sample import without_a_cell
from ..plan import Plan, Snapshot, Step, in_order
from .checkpoint import Checkpoint
from .control_loop import ControlLoop
from .interpreter import Interpreter
from .parts import Parts
from .procedure import Procedure
from .starting import check_bench


def begins_with_a_change(plan: Plan, saved: Checkpoint | None) -> bool:
    """If so, no cell need be there yet."""
    if saved is None:
        first = next(each for each in in_order(plan.steps) if isinstance(each, Step | Snapshot))
    elif saved.procedure.step:
        return _is_a_change(Interpreter(plan.steps, saved.procedure.frames).entry)
    else:
        return False
    return _is_a_change(first)


def _is_a_change(entry: object) -> bool:
    return isinstance(entry, Step) and entry.change_cell


def _nothing_follows(procedure: Procedure) -> bool:
    ahead = Interpreter(procedure.plan.steps, copy.deepcopy(procedure.interpreter.frames))
    ahead.note_work()
    return ahead.next(procedure.gauge(0.0)) is None


async def change_cell(loop: ControlLoop, parts: Parts) -> None:
    """Nothing is measured meanwhile, so the step's only row is the new cell's first reading."""
    procedure, commands = loop.procedure, parts.commands
    assert procedure.active
    if loop.sample.has_cell:
        await parts.wind_down()
        parts.rig.shut_down()
        loop.pass_time_until(without_a_cell(parts.clock.now()))
        await parts.sources.stop()
    commands.in_pause_step = True
    parts.report(
        "pause",
        f"{procedure.active.step.name or 'Change the cell'}. All relays are open. "
        '"cycler continue" checks the new cell, and goes on.',
    )
    while not commands.end_step:
        if commands.stop_reason:
            raise Stopped(commands.stop_reason)
        while commands.requests:
            commands.carry_out(None)
        parts.recorder.tick(parts.clock.now())
        await loop.ticker.wait()
        loop.pass_time_until(without_a_cell(parts.clock.now()))
    if _nothing_follows(procedure):
        procedure.end_step(loop.sample, commands.end_step)
        return
    first = await check_bench(procedure.plan, parts)
    loop.pass_time_until(first)
    procedure.meet_cell(first.voltage, parts.rig.noise)
    parts.journal.follow(procedure, parts.rig)
    procedure.end_step(first, commands.end_step)
