"""The two oscilloscopes' files: a battery's taps against its minus pole, and a current clamp."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas

from ..core.errors import InputError
from ..files.tablefile import Table, read_table, split_rows
from ..files.textfile import TextFile
from ..record import columns
from .imported import Imported

_HEAD = 20_000
_CELL = (-0.5, 5.0)
"""Volts from one tap to the next: from a reversed cell to more than any cell has."""
_MOSTLY = 0.98
"""The share of a tap's readings that fit. A margin for spikes as the starter switches."""
_DIVIDERS = (2, 1)
"""The second oscilloscope's taps went through 10 kΩ and 10 kΩ, or perhaps through nothing."""


class _Scope(NamedTuple):
    name: str
    time: "pandas.Series[float]"
    channels: dict[str, "pandas.Series[float]"]


class _Wiring(NamedTuple):
    taps: list["pandas.Series[float]"]
    notes: list[str]
    others: dict[str, "pandas.Series[float]"]


def import_scope_files(files: Sequence[TextFile]) -> Imported:
    """One has the lower taps; the other the upper ones, halved, and the current clamp."""
    if len(files) != 2 or files[0].text == files[1].text:
        raise InputError(
            "Give the files of both oscilloscopes: one with time and the lower taps, and one with "
            "time, any upper taps, and the current."
        )
    one, other = map(_read_scope, files)
    if (
        len(one.time) != len(other.time)
        or (one.time - other.time).abs().max() > one.time.diff().max()
    ):
        raise InputError("The two files' times differ. Give the two files of one recording.")
    taps, notes, others = max(_wiring(one, other), _wiring(other, one), key=lambda w: len(w.taps))
    if not taps:
        raise InputError(
            f"Neither {one.name} nor {other.name} has one cell's voltage in its first channel. "
            "Give the file with the lowest tap too."
        )
    total = taps[-1]
    samples = {columns.TEST_TIME: one.time - one.time[0], columns.VOLTAGE: total}
    if others:
        name = max(others, key=lambda each: others[each].std())
        clamp = others.pop(name)
        backwards = clamp[int(total.argmin())] > clamp[int(total.argmax())]
        samples[columns.CURRENT] = -clamp if backwards else clamp
        notes.append(f"The current is {name}, in amperes.")
        notes += ["The current's sign was turned, so that a discharge is negative."] * bool(
            backwards
        )
    else:
        samples[columns.CURRENT] = total * float("nan")
        notes.append("Every channel is a tap, so the current is left empty.")
    notes += [
        f"{name} is neither the next tap nor the current, and was left out." for name in others
    ]
    for number, (tap, below) in enumerate(zip(taps, [0 * total, *taps], strict=False), 1):
        samples[f"Cell {number} Voltage / V"] = tap - below
    return Imported(pandas.DataFrame(samples).round(8), [*notes, "The file holds no date."])


def _wiring(lower: _Scope, upper: _Scope) -> _Wiring:
    """A channel is the next tap if it lies one cell's voltage above the tap before."""
    found = _Wiring([], [], {})
    for scope, factors in ((lower, (1,)), (upper, _DIVIDERS)):
        for label, values in scope.channels.items():
            name, below = f"{label} of {scope.name}", found.taps[-1] if found.taps else 0.0
            fitting = (f for f in factors if (f * values - below).between(*_CELL).mean() >= _MOSTLY)
            if factor := next(fitting, None):
                found.taps.append(factor * values)
                found.notes.append(f"Tap {len(found.taps)} is {name}{', doubled' * (factor == 2)}.")
            elif found.taps:
                found.others[name] = values
            else:
                return found
    return found


def _read_scope(file: TextFile) -> _Scope:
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
    frame = frame.reset_index(drop=True)
    names = next(split_rows(labels[0], head.delimiter)).cells
    unique = {n: name for n, name in enumerate(names) if names.count(name) == 1}
    labelled = {unique.get(n, f"column {n + 1}"): frame[n] for n in map(int, frame.columns[1:])}
    return _Scope(file.path.name, frame[0], labelled)


def _row_by_row(table: Table, width: int) -> pandas.DataFrame:
    """Slow, but it copes, or else names the line."""
    return pandas.DataFrame([[table.number(row, n) for n in range(width)] for row in table.rows])
