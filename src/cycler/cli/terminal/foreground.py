"""A run in a terminal: signals, the live display, and the summary at its end."""

import asyncio
import shlex
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ...analysis.cycle_figures import judge_cycles
from ...analysis.cycles import Cycle, Setting
from ...analysis.step_facts import logged_facts
from ...bench import Bench, BenchFile
from ...core.errors import EXIT_CODES, InputError, Stopped
from ...core.signals import stop_on_signals
from ...core.states import Ending, Outcome
from ...core.units import Dimension, duration, show
from ...launch import Launched, Simulation
from ...record import ALTERED_TABLES, STEPS, read_info
from ...twin import NOT_ON_THE_STAND, parse_injection
from .display import Display
from .output import say, table, warn

if TYPE_CHECKING:
    from ...web.access import Site

_CYCLES_SHOWN = 10


def choose_simulation(
    bench_file: BenchFile,
    sim: bool,
    speed: float | None = None,
    seed: int = 0,
    faults: list[str] | None = None,
) -> Simulation | None:
    if bench_file.path is not None and not sim:
        if speed is not None or seed or faults:
            raise InputError(
                f"--speed, --seed and --fault are for the twin, but {bench_file.path} describes "
                "real hardware. Add --sim, or leave them out."
            )
        return None
    try:
        injections = tuple(map(parse_injection, faults or ()))
    except ValueError as error:
        raise InputError(f"--fault: {error}") from None
    announce_twin("--sim was given" if sim else "there is no bench file")
    for each in injections:
        if bench_file.bench.stand and each.name in NOT_ON_THE_STAND:
            warn(f'Warning: the stand\'s twin has no fault "{each.name}", so it runs without it.')
    return Simulation(speed, seed, injections)


def announce_twin(cause: str) -> None:
    say(f"*** SIMULATED: {cause}, so this uses the twin and no real cell. ***")


def interruptible() -> AbstractContextManager[None]:
    """For commands other than a run: a signal unwinds them, which opens the relays."""

    def interrupt(reason: str) -> None:
        raise Stopped(f"\n{reason}")

    return stop_on_signals(interrupt)


def run_in_foreground(
    launching: AbstractContextManager[Launched], site_for: "Callable[[Bench], Site | None]"
) -> None:
    from ...web.server import execute_with_socket

    early: list[str] = []
    with stop_on_signals(early.append), ExitStack() as stack:
        launched = stack.enter_context(launching)
        if site := site_for(launched.bench_file.bench):
            say(f"Live page: {site.url}")
        stop = launched.run.commands.stop
        with stop_on_signals(stop), Display(launched):
            for reason in early:
                stop(reason)
            outcome = asyncio.run(execute_with_socket(launched, stack, warn, site))
        _summarise(launched.folder, outcome)
    raise typer.Exit(EXIT_CODES[outcome.status])


def _summarise(folder: Path, outcome: Outcome) -> None:
    with suppress(OSError, InputError):  # The run may have ended because its disk is gone.
        if STEPS in read_info(folder).get(ALTERED_TABLES, ()):
            say(
                f"\n{STEPS} was changed and could not be restored, so the cycles are not listed "
                f"here.\nFor their figures: cycler summary {shlex.quote(str(folder))}"
            )
        elif rows := _cycle_rows(folder):
            say("\n" + table([["Cycle", "Time", "Charge", "Discharge", "Efficiency", ""], *rows]))
    say(f"\nRun folder: {folder}\nFor its plots: cycler report {shlex.quote(str(folder))}")
    if outcome.status is Ending.FINISHED:
        say(f"Finished.{outcome.reason.partition('.')[2]}")
    else:
        warn(f"{outcome.status.upper()}: {outcome.reason}")
        if outcome.status in (Ending.STOPPED, Ending.FAULT):
            say(f"To carry on: cycler resume {shlex.quote(str(folder))}")


def _cycle_rows(folder: Path) -> list[list[str]]:
    """The first and the last cycles of a long run."""
    cycles = judge_cycles(logged_facts(folder), Setting.of_run(read_info(folder)))
    if len(cycles) <= 2 * _CYCLES_SHOWN:
        return list(map(_cycle_row, cycles))
    ends = [
        list(map(_cycle_row, each)) for each in (cycles[:_CYCLES_SHOWN], cycles[-_CYCLES_SHOWN:])
    ]
    return [*ends[0], ["…"] * 5 + [""], *ends[1]]


def _cycle_row(cycle: Cycle) -> list[str]:
    charges = (
        show(each * 3600, Dimension.CHARGE) if each else "-" for each in (cycle.into, cycle.out)
    )
    ratio = "-" if cycle.efficiency is None else f"{cycle.efficiency * 100:.1f} %"
    return [str(cycle.number), duration(cycle.seconds), *charges, ratio, "; ".join(cycle.notes)]
