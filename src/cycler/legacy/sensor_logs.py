"""The streaming sensors' nine-column tables."""

from dataclasses import replace

import pandas

from ..core.errors import InputError
from ..files.tablefile import read_table
from ..files.textfile import TextFile
from ..monitors import Frame, SensorClock, tables
from .imported import Imported

_HEAD = 20_000


def is_sensor_table(file: TextFile) -> bool:
    try:
        table = read_table(
            replace(file, text=file.text[:_HEAD].rpartition("\n")[0] or file.text[:_HEAD])
        )
        row = table.rows[len(table.rows) // 2]  # A damaged first row should get its own message.
        return len(row.cells) == 9 and table.number(row, 0) in (1, 3)
    except InputError:
        return False


def import_sensor_table(file: TextFile) -> Imported:
    table = read_table(file)
    clocks: dict[int, SensorClock] = {}
    timed, arrival, before, others = [], 0.0, None, 0
    for row in table.rows:
        numbers = [table.number(row, place) for place in range(9)]
        flags, wait, address, total, label, queued, _, high, low = map(int, numbers)
        whole = all(each.is_integer() and 0 <= each < 65536 for each in numbers)
        if len(row.cells) != 9 or not whole:
            raise table.error(
                row.line, "this is not nine whole numbers below 65536. Correct or remove the row."
            )
        microseconds = high * 65536 + low
        arrival += (microseconds - (microseconds if before is None else before)) % 2**32 / 1e6
        before = microseconds
        if address and flags in (1, 3) and total < 10230:
            frame = Frame(flags == 3, wait, address, total, label, queued)
            timed += clocks.setdefault(address, SensorClock()).add(frame, arrival)
        else:
            others += 1
    timed += [each for clock in clocks.values() for each in clock.flush()]
    if not timed:
        raise InputError(f"{file.path}: holds no sensor's frame. Check that it is the right file.")
    cells = {address: cell for cell, address in enumerate(sorted(clocks), 1)}
    rows = [
        (cells[frame.address], measured, arrived, frame.voltage, None, None)
        for frame, measured, arrived in sorted(timed, key=lambda each: each.arrival)
    ]
    readings = pandas.DataFrame(rows, columns=list(tables.CELLS_HEADER))
    notes = [
        f"Cells are numbered in the order of their addresses: {', '.join(map(str, cells))}.",
        *[f"{others} rows are of no sensor, or at full scale, and are left out."] * bool(others),
        "The file holds no date.",
    ]
    return Imported(readings.astype({tables.MEASURED: float}).round(5), notes, tables.CELLS)
