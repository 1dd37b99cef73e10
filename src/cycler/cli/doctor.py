"""`cycler doctor`"""

from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import CyclerError, Fault, InputError
from .terminal.options import BenchOption, FaultOption, SimOption
from .terminal.output import say

if TYPE_CHECKING:
    from ..bench import Bench, BenchFile, Corrections
    from ..calibration import Finding


def doctor(
    bench: BenchOption = None,
    sim: SimOption = False,
    live: Annotated[
        bool, typer.Option("--live", help="Print raw readings until Ctrl-C, instead of testing.")
    ] = False,
    fault: FaultOption = None,
    notify: Annotated[
        bool, typer.Option("--notify", help="Also send a test message to each notify address.")
    ] = False,
) -> None:
    """Test the bench part by part, with no current in the cell.

    Example: cycler doctor --bench bench.yaml
    """
    import asyncio
    from contextlib import ExitStack

    from ..bench import find_bench
    from ..calibration import Finding, examine, live_readings
    from ..cell import any_cell
    from ..launch import open_monitors, open_ports
    from .terminal.foreground import choose_simulation, interruptible

    if live and notify:
        raise InputError("--live runs no tests, so --notify would send nothing. Leave one out.")
    bench_file = find_bench(bench)
    on_twin = sim or bench_file.path is None
    simulation = choose_simulation(bench_file, sim, 1 if live and on_twin else None, faults=fault)
    calibration, corrections = _calibration(bench_file, on_twin)
    findings: list[Finding] = []

    def show(finding: Finding) -> None:
        findings.append(finding)
        say(f"{finding.verdict:<5} {finding.part:<14} {finding.text}")

    async def work() -> None:
        if live and ports:
            async for line in live_readings(bench_file.bench, ports, corrections):
                say(line)
        monitors = open_monitors(bench_file.bench, ports, corrections) if ports else []
        async for finding in examine(bench_file.bench, ports, corrections, monitors):
            show(finding)
        async for finding in _notifications(bench_file.bench, send=notify):
            show(finding)

    with interruptible(), ExitStack() as stack:
        try:
            ports = stack.enter_context(
                open_ports(bench_file, simulation, any_cell(bench_file.bench))
            )
            show(Finding("bench", "ok", f"{bench_file.bench.name} is not in use"))
        except CyclerError as error:
            ports = None
            show(Finding("bench", "FAIL", str(error)))
        show(calibration)
        asyncio.run(work())
    if failed := [each.part for each in findings if each.verdict == "FAIL"]:
        raise Fault(f"\nFailed: {', '.join(failed)}. Each line above gives the remedy.")
    say("\nNo part failed.")


async def _notifications(bench: "Bench", *, send: bool) -> "AsyncIterator[Finding]":
    """Validate each address under "notify", and with `send` give it a test message."""
    from ..calibration import Finding
    from ..core.clock import in_thread
    from ..service.notifications import address_problems, describe_failure, send_once

    if send and not bench.notify:
        yield Finding("notify", "FAIL", 'The bench file has no address. Add one under "notify".')
    found = await in_thread(lambda: address_problems(bench.notify))
    problems = {problem.number: problem for problem in found}
    for number, url in enumerate(bench.notify, 1):
        part, problem = f"notify {number}", problems.get(number)
        if send:
            attempt = await send_once(url, f"{bench.name}, test", "A test from cycler doctor.")
            if attempt.delivered:
                yield Finding(part, "ok", "the test message was accepted; check that it arrived")
            else:
                yield Finding(part, "FAIL", describe_failure(number, attempt))
        elif problem:
            yield Finding(part, "FAIL" if problem.is_invalid else "warn", str(problem))
        else:
            yield Finding(part, "ok", "the address is valid; --notify sends a test message")


def _calibration(bench_file: "BenchFile", simulated: bool) -> "tuple[Finding, Corrections]":
    from ..bench import Corrections, find_calibration, not_calibrated
    from ..calibration import Finding

    try:
        stored = find_calibration(bench_file, simulated)
    except InputError as error:
        return Finding("calibration", "FAIL", str(error)), Corrections()
    if stored is None:
        return Finding("calibration", "warn", not_calibrated(bench_file.bench)), Corrections()
    old = stored.age_warning()
    fits = [*stored.fits, *(f"channel {number}" for number in stored.channels or ())]
    text = old or f"{', '.join(fits) or 'no fit'}, of {stored.date:%Y-%m-%d}"
    return Finding("calibration", "warn" if old else "ok", text), stored.corrections
