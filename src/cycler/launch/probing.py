"""Reads the connected cell's voltage outside a run, with the current path open."""

from ..bench import BenchFile, find_calibration
from ..cell import any_cell
from ..core.errors import InputError
from ..rigs import NO_CELL_BELOW, open_board, open_stand
from .benches import Simulation, corrections_of, open_ports


async def read_cell(bench_file: BenchFile, simulation: Simulation | None) -> list[float]:
    """One for each cell. The poles close only once the current relay is known to be open."""
    bench = bench_file.bench
    if not bench.has_rig:
        raise InputError('This bench has only wireless sensors. Read them with "cycler sensors".')
    calibration = find_calibration(bench_file, simulation is not None) if bench_file.path else None
    corrections = corrections_of(bench_file, calibration)
    with open_ports(bench_file, simulation and Simulation(), any_cell(bench)) as ports:
        if bench.stand:
            scanner = open_stand(bench, ports, corrections, lambda *_: None)[1]
            await scanner.adc.reset()
            return await scanner.voltages()
        parts = open_board(bench, ports, corrections, lambda *_: None)
        try:
            startup = parts.startup(ports.clock)
            await startup.check_board(drive=3.0)
            return [(await startup.sense()).voltage]
        finally:
            parts.interlock.shut_down()


def judge_contact(voltages: list[float]) -> str:
    if min(voltages) < -NO_CELL_BELOW:
        return "The polarity is reversed. Swap the cell's leads."
    if min(voltages) < NO_CELL_BELOW:
        return "No cell is found. Check its contacts; a reversed cell can read as nothing."
    return "The contact and the polarity are right."
