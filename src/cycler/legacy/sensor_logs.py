"""The streaming sensors' nine-column tables, and the oscilloscope files that went with them."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace

import pandas

from ..core.errors import InputError
from ..files.tablefile import Table, read_table
from ..files.textfile import TextFile
from ..monitors import Frame, SensorClock, tables
from ..record import columns
from .imported import Imported

_HEAD = 20_000
_NO_DATE = "The file holds no date."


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
        _NO_DATE,
    ]
    return Imported(readings.astype({tables.MEASURED: float}).round(5), notes, tables.CELLS)


def import_scope_files(files: Sequence[TextFile]) -> Imported:
    """One has taps 1 to 4; the other taps 5 and 6, halved, and the current clamp."""
    traces = sorted(map(_read_scope, files), key=lambda each: -each.shape[1])
    if [each.shape[1] for each in traces] != [5, 4]:
        raise InputError(
            "Give the files of both oscilloscopes: one with time and taps 1 to 4, and one with "
            "time, taps 5 and 6, and the current."
        )
    first, second = traces
    if len(first) != len(second) or (first[0] - second[0]).abs().max() > first[0].diff().max():
        raise InputError("The two files' times differ. Give the two files of one recording.")
    taps = pandas.concat([first[[1, 2, 3, 4]], 2 * second[[1, 2]]], axis=1, ignore_index=True)
    cells = taps - taps.shift(axis=1, fill_value=0)
    clamp, total = second[3].to_numpy(), taps[5].to_numpy()
    backwards = clamp[total.argmin()] > clamp[total.argmax()]
    samples = pandas.DataFrame(
        {
            columns.TEST_TIME: first[0] - first[0][0],
            columns.VOLTAGE: taps[5],
            columns.CURRENT: -second[3] if backwards else second[3],
            **{f"Cell {n + 1} Voltage / V": cells[n] for n in range(6)},
        }
    )
    notes = ["The current's sign was turned, so that a discharge is negative."] * bool(backwards)
    return Imported(samples.round(8), [*notes, "Taps 5 and 6 were doubled.", _NO_DATE])


def _read_scope(file: TextFile) -> pandas.DataFrame:
    """The header's length varies, so the numbers are taken from below its line of labels."""
    labels = re.search(r'^[ \t"]*TIME[ "]*[,;\t].*\n', file.text, re.MULTILINE | re.IGNORECASE)
    if not labels:
        raise InputError(f"{file.path}: has no line that starts with TIME. Save it again as CSV.")
    text = "\n" * file.text.count("\n", 0, labels.start()) + file.text[labels.start() :]
    head = read_table(replace(file, text=text[: text.find("\n", _HEAD) + 1] or text))
    width = len(head.rows[0].cells)
    try:
        frame = (
            pandas.read_csv(
                io.StringIO(file.text[labels.end() :]),
                sep=head.delimiter,
                decimal=head.decimal_mark or ".",
                header=None,
                dtype=float,
            )
            .dropna(how="all")
            .dropna(axis=1, how="all")
        )
        if frame.shape[1] != width or not frame.abs().lt(1e9).all(axis=None):
            raise ValueError
    except ValueError:
        frame = _row_by_row(read_table(replace(file, text=text)), width)
    if not frame[0].is_monotonic_increasing:
        raise InputError(f"{file.path}: its time runs backwards. Give one recording, unsorted.")
    return frame.reset_index(drop=True)


def _row_by_row(table: Table, width: int) -> pandas.DataFrame:
    """Slow, but it copes, or else names the line."""
    return pandas.DataFrame([[table.number(row, n) for n in range(width)] for row in table.rows])
