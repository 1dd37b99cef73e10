"""The board's logs of 2015 and 2016: a file for each quantity, each with its own timestamps."""

import math
import re
from array import array
from collections.abc import Sequence

import numpy
import pandas

from ..analysis.counting import CHARGE, integrate
from ..analysis.noise import find_noise
from ..core.errors import InputError
from ..core.units import Dimension, duration, parse_quantity, show
from ..files.textfile import TextFile
from ..record import columns as c
from .board_export import EXPORTS, TEMPERATURE
from .directions import find_directions
from .imported import Imported
from .intervals import find_gaps, find_steady_rows, usual_interval

_HEAD = 100_000
_SIGNIFICANT = 4.0
"""Standard errors. Noise alone moves the mean of one rest in 16,000 so far."""
_DECIMALS = 13
"""Of an Ah: under a thousandth of what 1 µA moves in a second."""
_LAST_SECOND = 2**32
_FEW = 0.02
_SPIKE = 10.0
"""Times the largest current that lasts. Assumed: no plan had a pulse of a single reading."""
_LARGEST_OFFSET = 12e-6
"""A margin over the 3 and 9 µA that were measured on two boards."""
_LARGEST_NOISE = 15e-6
"""Amperes, as a standard deviation. Three times that of the noisier board, rev-a."""
_MIN_GAP_FRACTION = 0.001
"""Ignore a gap shorter than this fraction of the step beside it: an efficiency's last digit."""


def _read(file: TextFile, notes: list[str]) -> pandas.DataFrame:
    times, values, parts = array("d"), array("d"), array("d")
    part = 0
    lines = file.text.replace('"', "").replace(";", " ").split("\n")
    for line, whole in enumerate(lines, 1):
        text, restart, _ = whole.partition("#")
        is_last = restart or line == len(lines) or lines[line].lstrip().startswith("#")
        if text.strip() and is_last and _is_torn(text, lines[line - 2]):
            notes.append(f"{file.path.name}, line {line}: this row is torn, and is left out.")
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
        part += bool(restart)
    if not times:
        raise InputError(f"{file.path}: has no readings. Leave it out.")
    return pandas.DataFrame(
        {c.UNIX_TIME: numpy.array(times), "value": numpy.array(values), "part": numpy.array(parts)}
    )


def _is_torn(last: str, before: str) -> bool:
    """By a power cut. 1.590173E-05 A, cut short, would read as 1.59 A."""
    if re.search(r"E[-+]\d\d\s*$", before):
        return not re.search(r"(E[-+]\d\d|NAN)\s*$", last, re.IGNORECASE)
    return len(last.split()) < 2


def _quantity(file: TextFile, readings: pandas.DataFrame, notes: list[str]) -> tuple[str, float]:
    """Return the label of the quantity that a log holds, and the scale of its values.

    A 2015 log states it in its header. Otherwise the file's name decides, and failing that, the
    size of the values.
    """
    for label, each in EXPORTS["batcycle-2015"].items():
        if _has_2015_header(file, label):
            return label, each.scale
    for label, each in EXPORTS["batcycle"].items():
        if file.path.name.lower().endswith(each.ending[1:].lower()):
            return label, 1.0
    size = readings["value"].abs().max()
    label = c.CURRENT if size < 0.01 else c.VOLTAGE if size < 6 else TEMPERATURE
    notes.append(f'{file.path.name} was taken for "{label}", by the size of its values.')
    return label, 1.0


def _has_2015_header(file: TextFile, label: str) -> bool:
    quantity = EXPORTS["batcycle-2015"][label].header.split()[1]
    return bool(re.search(rf"#\s*{quantity} in", file.text[:_HEAD], re.IGNORECASE))


def import_board_logs(files: Sequence[TextFile], offset: str | None = None) -> Imported:
    """Join the logs into samples. `offset` is a current to subtract, such as "3 uA"."""
    found: dict[str, list[pandas.DataFrame]] = {}
    notes: list[str] = []
    for file in files:
        readings = _read(file, notes)
        label, scale = _quantity(file, readings, notes)
        readings["value"] /= scale
        found.setdefault(label, []).append(readings.rename(columns={"value": label}))
    if c.VOLTAGE not in found or c.CURRENT not in found:
        raise InputError("A run needs both the voltage log and the current log. Name both files.")
    logs = {
        label: pandas.concat(each).sort_values(c.UNIX_TIME, kind="stable", ignore_index=True)
        for label, each in found.items()
    }
    samples, voltages = logs[c.CURRENT], logs[c.VOLTAGE]
    if offset is not None:
        try:
            amps = parse_quantity(offset, Dimension.CURRENT).value
        except ValueError as error:
            raise InputError(f"--current-offset: {error}") from None
        samples[c.CURRENT] = (samples[c.CURRENT] - amps).round(_DECIMALS)
        notes.append(f"An offset of {show(amps, Dimension.CURRENT)} was taken off every current.")
    if failed := samples[c.CURRENT].isna().sum():
        notes.append(f"{failed:,} currents had failed. Each counts as the mean of its step.")
    usual = {label: usual_interval(log[c.UNIX_TIME]) for label, log in logs.items()}
    # A voltage with no current near it gets a row of its own, so that no reading is lost.
    nearby = _nearest(voltages, samples[[c.UNIX_TIME]].assign(near=1), usual[c.VOLTAGE] * 0.75)
    samples = pandas.concat([samples, voltages[nearby["near"].isna()][[c.UNIX_TIME]]])
    samples = samples.sort_values(c.UNIX_TIME, kind="stable", ignore_index=True)
    if voltages[c.UNIX_TIME].equals(samples[c.UNIX_TIME]):
        samples[c.VOLTAGE] = voltages[c.VOLTAGE]
    for label in (
        label for label in (c.VOLTAGE, TEMPERATURE) if label in logs and label not in samples
    ):
        samples = _nearest(samples, logs[label][[c.UNIX_TIME, label]], usual[label])

    restarts = samples["part"].ffill().diff().fillna(0) != 0
    gaps = find_gaps(samples[c.UNIX_TIME], max(usual[c.CURRENT], usual[c.VOLTAGE]))
    notes += [
        "Each current has the voltage and the temperature that are nearest in time.",
        f"Steps were derived from the current's direction, {gaps.sum()} gaps and {restarts.sum()} "
        "restarts. No charge is counted across a gap.",
    ]
    if (blind := samples[c.VOLTAGE].isna()).mean() > _FEW:
        notes.append(
            f"{blind.sum():,} of {len(samples):,} rows have no voltage. Where many lie together, "
            "the energies and the voltage curves are left out."
        )
    _add_steps(samples, gaps | restarts, notes)
    if any(_has_2015_header(file, c.CURRENT) for file in files):
        # That program logged nothing in rests, so only a gap within one current is unexplained.
        kinds = samples[c.STEP_TYPE]
        gaps &= (kinds == kinds.shift()) & ~restarts
    incomplete = _find_incomplete_steps(samples, gaps, notes)
    order = (c.VOLTAGE, c.CURRENT, c.UNIX_TIME, c.STEP_COUNT, TEMPERATURE, c.STEP_TYPE, *c.TOTALS)
    kept = samples[[label for label in order if label in samples]]
    return Imported(kept, notes, incomplete_steps=incomplete)


def _find_incomplete_steps(
    samples: pandas.DataFrame, gaps: "pandas.Series[bool]", notes: list[str]
) -> list[int]:
    """Return the numbers of the steps that may have lost charge in a gap before or after them."""
    times, steps = samples[c.UNIX_TIME], samples[c.STEP_COUNT]
    before = times.diff().where(gaps, 0.0).groupby(steps).sum()
    beside = before + before.shift(-1, fill_value=0.0)
    durations = times.groupby(steps).max() - times.groupby(steps).min()
    incomplete = beside.index[beside > _MIN_GAP_FRACTION * durations].tolist()
    if incomplete:
        notes.append(
            f"Current may have flowed in {gaps.sum():,} of the gaps, which last "
            f"{duration(before.sum())} in all. The cycles beside them may lack charge, and have no "
            "efficiency or retention."
        )
    return incomplete


def _add_steps(samples: pandas.DataFrame, breaks: "pandas.Series[bool]", notes: list[str]) -> None:
    """With their types and their charge. The current stays as it was logged."""
    read = samples[c.CURRENT].dropna()
    if read.empty:
        raise InputError(
            "Every reading in the current log has failed. Check that it is the right file."
        )
    noise = find_noise(read[find_steady_rows(samples[c.UNIX_TIME][read.index])].to_numpy())
    if noise > _LARGEST_NOISE:  # The current itself changes from row to row, as in a profile.
        noise = 0.0
    usual = read.rolling(3, center=True).median()
    if (spikes := (read - usual).abs() > _SPIKE * max(usual.abs().max(), noise)).any():
        notes.append(
            f"Lone currents far beyond all others, {spikes.sum()} of up to "
            f"{_about(read[spikes].abs().max())}, stay in the log but count as those beside them."
        )
        read = read.mask(spikes, usual)
    after_a_break = breaks.cumsum()[read.index].diff().fillna(0) > 0
    found = find_directions(read.to_numpy(), noise, after_a_break.to_numpy())
    way = pandas.Series(found, read.index).reindex(samples.index).ffill().bfill()
    starts = breaks | (way.diff() != 0)
    samples[c.STEP_COUNT] = starts.cumsum()
    samples[c.STEP_TYPE] = way.map({1: "CHG", -1: "DCH", 0: "REST"})

    rests = read[found == 0].groupby(samples[c.STEP_COUNT]).agg(["mean", "size"])
    doubtful = rests[rests["mean"].abs() * rests["size"] ** 0.5 > _SIGNIFICANT * noise]
    counted = (way != 0) | samples[c.STEP_COUNT].isin(doubtful.index)
    known = read.reindex(samples.index)
    means = known.groupby(samples[c.STEP_COUNT]).transform("mean")
    flow = known.fillna(means.where(samples["part"].notna())).ffill().fillna(0)
    flow = flow.where(counted, 0)
    block = {c.CURRENT: flow.to_numpy(), c.TEST_TIME: samples[c.UNIX_TIME].to_numpy()}
    block[c.VOLTAGE] = samples[c.VOLTAGE].to_numpy()
    for label, moved in zip(
        c.TOTALS, integrate(block, numpy.flatnonzero(starts), CHARGE), strict=False
    ):
        samples[label] = moved.cumsum().round(_DECIMALS)
    if noise:
        notes.append(
            f"The current's noise is {_about(noise)}. Where it averages less, "
            "the cell is taken to rest, and noise there counts as no charge."
        )
    if level := _likely_offset(read, noise):
        notes.append(
            f"The current hardly ever reads zero, but stays at {_about(level)} between charge and "
            "discharge. If those are rests, every capacity here is wrong: import again with "
            f'--current-offset "{level * 1e6:.2f} uA".'
        )
    if len(doubtful):
        most = _about(doubtful["mean"].abs().max())
        notes.append(
            f"In {len(doubtful)} of {len(rests)} rests the current averages up to {most}. That may "
            "be an offset or a true current, and is counted as it was logged."
        )


def _likely_offset(read: "pandas.Series[float]", noise: float) -> float | None:
    """A steady, small current between the highest and the lowest, in a log with none at zero."""
    level = read.rolling(25, center=True).median().dropna()  # With a quarter of the noise.
    low, high = level.quantile([0.05, 0.95])
    between = level[level.between(low + 1.5 * noise, high - 1.5 * noise, "neither")]
    steady = between[(between - between.median()).abs() <= noise / 2]
    if len(steady) > _FEW * len(level) > (level.abs() <= noise / 4).sum() and low < 0 < high:
        offset = float(read[steady.index].mean())
        return offset if abs(offset) < _LARGEST_OFFSET else None
    return None


def _about(current: float) -> str:
    return show(float(f"{current:.2g}"), Dimension.CURRENT)


def _nearest(left: pandas.DataFrame, right: pandas.DataFrame, within: float) -> pandas.DataFrame:
    return pandas.merge_asof(left, right, on=c.UNIX_TIME, direction="nearest", tolerance=within)  # type: ignore[arg-type]
