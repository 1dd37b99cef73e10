"""The old programs' pictures, found beside their logs, measured, and joined to them by time."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy
import pandas

from ..analysis.log import Values
from ..analysis.pictures import ORIGINAL, picture_name, read_picture
from ..core.errors import InputError
from ..files.textfile import unreadable
from ..optics import OVEREXPOSED, colour_cells, measure
from ..plan import Region
from ..record import columns as c
from .imported import Pictures
from .intervals import usual_interval

_FOLDERS = ("bilder", "images")
_WHOLE = "picture"
_COPIES = 6
"""As many as a report shows. It shows no file from outside the run folder."""
_NEAR = 1.5
"""Usual intervals of the log, within which a reading is a picture's."""


def import_pictures(
    samples: pandas.DataFrame,
    logs: Sequence[Path],
    given: Path | None,
    regions: Mapping[str, Region],
    notes: list[str],
    announce: Callable[[str], None],
) -> Pictures | None:
    """`given` is their folder, perhaps followed by a cell's name. None, if there are none."""
    folder, cell = _find_folder(logs, given)
    found = _of_this_run(folder, cell, logs, samples, notes) if folder else {}
    if not (folder and found):
        if given or regions:
            where = folder or "a folder Bilder or Images beside the logs"
            raise InputError(
                f"There is no picture from the time of the logs in {where}. Name their folder "
                "with --pictures. Their names end in the Unix time, as in DMM1443000000.png."
            )
        return None
    announce(f"Measuring {len(found):,} pictures in {folder}. --no-pictures leaves them out.")
    regions, colours = _measure(folder, list(found), dict(regions), notes)
    if colours.empty:
        return None
    names = colours.index
    times = numpy.array([found[name] for name in names], float)
    copied = set(names[numpy.linspace(0, len(names) - 1, _COPIES).astype(int)])
    files = {"File": [f"images/{name}" if name in copied else "" for name in names]}
    rest = {"Light": "not logged", ORIGINAL: names}
    table = pandas.DataFrame(files | _readings_at(times, samples, notes) | rest)
    notes.append(
        f"{len(names):,} pictures were joined to the logs by time. They stay in {folder}, "
        'where "cycler optics" and "cycler video" look for them.'
    )
    table = table.join(colours.reset_index(drop=True))
    return Pictures(folder.resolve(), regions, table, {f"images/{n}": folder / n for n in copied})


def _listing(folder: Path) -> list[str]:
    try:
        return sorted(each.name for each in folder.iterdir())
    except OSError as error:
        raise unreadable(folder, error) from None


def _find_folder(logs: Sequence[Path], given: Path | None) -> tuple[Path | None, str | None]:
    if given:
        return (given, None) if given.is_dir() else (given.parent, given.name)
    places = {log.parent.resolve(): log.parent for log in logs}.values()
    beside = (at / name for at in places for name in _listing(at) if name.lower() in _FOLDERS)
    folders = [each for each in beside if each.is_dir()]
    if len(folders) > 1:
        raise InputError(
            f"Both {folders[0]} and {folders[1]} lie beside the logs. Choose one with --pictures."
        )
    return next(iter(folders), None), None


def _of_this_run(
    folder: Path,
    cell: str | None,
    logs: Sequence[Path],
    samples: pandas.DataFrame,
    notes: list[str],
) -> dict[str, int]:
    """Their seconds by their names, in order. Several cells and runs can share a folder."""
    times, margin = samples[c.UNIX_TIME], _NEAR * usual_interval(samples[c.UNIX_TIME])
    start, end = times.iloc[0] - margin, times.iloc[-1] + margin
    files = [name for name in _listing(folder) if not name.startswith(".")]
    named = {name: parts for name in files if (parts := picture_name(name))}
    timely = {name: parts for name, parts in named.items() if start <= parts[1] <= end}
    cells = sorted({each for each, _ in timely.values()})
    if cell is None and len(cells) > 1:
        own = [e for e in cells if e and re.match(rf"{re.escape(e)}(?!\d)", logs[0].name)]
        if not own:
            raise InputError(
                f"{folder} has pictures of several cells from that time: {', '.join(cells)}. "
                f"Choose one, as in --pictures {folder / cells[-1]}."
            )
        cell = max(own, key=len)
    mine = {name: second for name, (each, second) in timely.items() if cell in (None, each)}
    for count, what in (
        (len(files) - len(named), "files that are no PNG named by its time"),
        (len(named) - len(timely), "pictures from before or after the logs"),
        (len(timely) - len(mine), f"pictures of other cells than {cell}"),
    ):
        notes += [f"Left out in {folder}, {what}: {count:,}."] * bool(count)
    return dict(sorted(mine.items(), key=lambda pair: pair[1]))


def _measure(
    folder: Path, names: list[str], regions: dict[str, Region], notes: list[str]
) -> tuple[dict[str, Region], pandas.DataFrame]:
    """The regions, and their colours by the names of the pictures that can be read."""
    first = next((p for name in names if (p := read_picture(folder, name)) is not None), None)
    if first is None:
        notes.append(f"None of the pictures in {folder} can be read, so the run has none.")
        return regions, pandas.DataFrame()
    height, width = first.shape[:2]
    for name, region in regions.items():
        if not region.fits(width, height):
            raise InputError(
                f"The region {name} {list(region)} lies outside the pictures, which have "
                f"{width}×{height} pixels. Move it inside."
            )
    if not regions:
        regions = {_WHOLE: Region(0, 0, width, height)}
        notes.append(
            f"The colour is that of the whole picture, {width}×{height} pixels. For the "
            "electrode's alone, import with --region electrode=X,Y,WIDTH,HEIGHT."
        )

    def colours(name: str) -> dict[str, float | None] | None:
        picture = read_picture(folder, name)
        if picture is None or picture.shape != first.shape:
            return None
        return colour_cells({key: measure(picture, each) for key, each in regions.items()})

    with ThreadPoolExecutor(os.cpu_count()) as threads:
        rows = dict(zip(names, threads.map(colours, names), strict=True))
    if wrong := [name for name, row in rows.items() if row is None]:
        notes.append(
            f"Left out in {folder}, pictures that are damaged or not of {width}×{height} pixels: "
            f"{len(wrong):,}, such as {wrong[0]}."
        )
    sound = {name: row for name, row in rows.items() if row}
    table = pandas.DataFrame.from_dict(sound, orient="index")
    for name in regions:
        if count := (table[f"{name} Clipped / 1"] > OVEREXPOSED).sum():
            notes.append(
                f"The {name} is overexposed in {count:,} pictures, which falsifies its colour."
            )
    return regions, table


def _readings_at(times: Values, samples: pandas.DataFrame, notes: list[str]) -> dict[str, Any]:
    logged = samples[c.UNIX_TIME].to_numpy()
    moments = pandas.DataFrame({c.UNIX_TIME: times})
    nearest = pandas.merge_asof(
        moments, samples.assign(logged=logged), on=c.UNIX_TIME, direction="nearest"
    )
    near = (nearest["logged"] - times).abs() <= _NEAR * usual_interval(samples[c.UNIX_TIME])
    if count := (~near).sum():
        notes.append(
            f"{count:,} pictures fall where nothing was logged, as in the rests of 2015. They have "
            "the charge so far, and no voltage or current."
        )
    before = samples[c.STEP_COUNT].to_numpy()[(logged.searchsorted(times) - 1).clip(min=0)]
    net = samples[c.TOTALS[0]] - samples[c.TOTALS[1]]
    return {
        c.TEST_TIME: (times - logged[0]).round(3),
        c.UNIX_TIME: times,
        c.CYCLE: 0,
        c.STEP_COUNT: numpy.where(near, nearest[c.STEP_COUNT], before),
        c.VOLTAGE: nearest[c.VOLTAGE].where(near),
        c.CURRENT: nearest[c.CURRENT].where(near),
        c.NET_CAPACITY: numpy.interp(times, logged, net),
    }
