"""The board's logs of 2015 and 2016: a file for each quantity, each with its own timestamps."""

import math
import re
from array import array
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TextIO

import numpy
import pandas

from ..core.errors import InputError
from ..files.textfile import TextFile
from ..record import columns as c
from .imported import Imported

TEMPERATURE = "Temperature T1 / degC"
_NOISE = 0.5e-6
_LAST_SECOND = 2**32


class Export(NamedTuple):
    ending: str
    header: str
    scale: float = 1.0


EXPORTS = {
    "batcycle": {
        c.VOLTAGE: Export("_logV.txt", "# Timestamp\tValue"),
        c.CURRENT: Export("_logI.txt", "# Timestamp\tValue"),
        TEMPERATURE: Export("_logT.txt", "# Timestamp\tValue"),
    },
    "batcycle-2015": {
        c.VOLTAGE: Export("_Spannung.txt", "# Spannung in V"),
        c.CURRENT: Export("_Strom.txt", "# Strom in uA", 1e6),
        TEMPERATURE: Export("_Temperatur.txt", "# Temperatur in °C"),
    },
}


def _read(file: TextFile) -> pandas.DataFrame:
    times, values, parts = array("d"), array("d"), array("d")
    part = 0
    for line, text in enumerate(file.text.split("\n"), 1):
        if text.lstrip().startswith("#"):
            part += 1
        elif text.strip():
            try:
                time, value = map(float, text.replace(",", ".").split())
                if not 0 <= time < _LAST_SECOND or math.isinf(value):
                    raise ValueError
            except ValueError:
                raise InputError(
                    f'{file.path}:{line}: "{text[:40]}" is not a time and a value. Correct it.'
                ) from None
            if times and time < times[-1]:
                raise InputError(
                    f"{file.path}:{line}: the time runs backwards. Split the file there."
                )
            times.append(time)
            values.append(value)
            parts.append(part)
    if not times:
        raise InputError(f"{file.path}: has no readings. Leave it out.")
    return pandas.DataFrame(
        {c.UNIX_TIME: numpy.array(times), "value": numpy.array(values), "part": numpy.array(parts)}
    )


def _quantity(file: TextFile, readings: pandas.DataFrame) -> tuple[str, float]:
    """By its header (2015), else by its name, else by the size of its values (2016)."""
    for label, each in EXPORTS["batcycle-2015"].items():
        if re.match(rf"\s*#\s*{each.header.split()[1]}", file.text, re.IGNORECASE):
            return label, each.scale
    for label, each in EXPORTS["batcycle"].items():
        if file.path.name.lower().endswith(each.ending[1:].lower()):
            return label, 1.0
    size = readings["value"].abs().max()
    return c.CURRENT if size < 0.01 else c.VOLTAGE if size < 6 else TEMPERATURE, 1.0


def import_board_logs(files: Sequence[TextFile]) -> Imported:
    found: dict[str, list[pandas.DataFrame]] = {}
    for file in files:
        readings = _read(file)
        label, scale = _quantity(file, readings)
        readings["value"] /= scale
        found.setdefault(label, []).append(readings.rename(columns={"value": label}))
    if c.VOLTAGE not in found or c.CURRENT not in found:
        raise InputError("A run needs both the voltage log and the current log. Name both files.")
    logs = {
        label: pandas.concat(each).sort_values(c.UNIX_TIME, kind="stable", ignore_index=True)
        for label, each in found.items()
    }
    samples, voltages = logs[c.CURRENT], logs[c.VOLTAGE]
    pitch = max(_pitch(samples), _pitch(voltages))
    # A voltage with no current near it gets a row of its own, so that no reading is lost.
    nearby = _nearest(voltages, samples[[c.UNIX_TIME]].assign(near=1), _pitch(voltages) * 0.75)
    samples = pandas.concat([samples, voltages[nearby["near"].isna()][[c.UNIX_TIME]]])
    samples = samples.sort_values(c.UNIX_TIME, kind="stable", ignore_index=True)
    if voltages[c.UNIX_TIME].equals(samples[c.UNIX_TIME]):
        samples[c.VOLTAGE] = voltages[c.VOLTAGE]
    for label in (
        label for label in (c.VOLTAGE, TEMPERATURE) if label in logs and label not in samples
    ):
        samples = _nearest(samples, logs[label][[c.UNIX_TIME, label]], _pitch(logs[label]))

    level = samples[c.CURRENT].rolling(3, center=True, min_periods=1).median().ffill().fillna(0)
    way = numpy.sign(level.where(level.abs() > _NOISE, 0))
    gaps = samples[c.UNIX_TIME].diff() > 5 * pitch
    restarts = samples["part"].ffill().diff().fillna(0) != 0
    samples[c.STEP_COUNT] = (
        gaps | restarts | (pandas.Series(way).diff().fillna(0) != 0)
    ).cumsum() + 1
    notes = [
        "Each current has the voltage and the temperature that are nearest in time.",
        f"Steps were derived from the current's sign, {gaps.sum()} gaps and {restarts.sum()} "
        "restarts. No charge is counted across a gap.",
    ]
    order = (c.VOLTAGE, c.CURRENT, c.UNIX_TIME, c.STEP_COUNT, TEMPERATURE)
    return Imported(samples[[label for label in order if label in samples]], notes)


def _pitch(log: pandas.DataFrame) -> float:
    steps = log[c.UNIX_TIME].diff()
    return float(steps[steps > 0].median()) if (steps > 0).any() else 1.0


def _nearest(left: pandas.DataFrame, right: pandas.DataFrame, within: float) -> pandas.DataFrame:
    return pandas.merge_asof(left, right, on=c.UNIX_TIME, direction="nearest", tolerance=within)  # type: ignore[arg-type]


def export_logs(blocks: Iterable[pandas.DataFrame], name: str, files: Mapping[str, TextIO]) -> None:
    """`files` are by column. The 2015 program logged whole seconds, and nothing in rests."""
    formats, old = EXPORTS[name], name == "batcycle-2015"
    for label, file in files.items():
        file.write(formats.get(label, formats[TEMPERATURE]).header + "\n")
    for block in blocks:
        block = block[block[c.CURRENT] != 0] if old else block
        times = block[c.UNIX_TIME if c.UNIX_TIME in block else c.TEST_TIME]
        for label, file in files.items():
            pairs = zip(
                times, block[label] * formats.get(label, formats[TEMPERATURE]).scale, strict=True
            )
            if old:
                file.writelines(
                    f"{int(time)}\t{value:.6f}\n" for time, value in pairs if not math.isnan(value)
                )
            else:
                file.writelines(f"{time:.3f}\t{value:E}\n" for time, value in pairs)
