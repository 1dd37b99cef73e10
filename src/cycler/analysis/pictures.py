"""Measuring stored pictures again, one at a time, and telling state of charge from their colour."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy

from ..core.errors import InputError
from ..optics import IMAGES, Picture, colour_cells, measure
from ..plan import COLOURS, REFERENCE, Region
from ..record import INFO, columns, file_inside, read_info, read_rows

Row = dict[str, str | float | None]
ORIGINAL = "Original File"
"""An imported picture's name in the folder that it stays in."""
_KEPT = (
    "File",
    columns.TEST_TIME,
    columns.UNIX_TIME,
    columns.CYCLE,
    columns.STEP_COUNT,
    columns.VOLTAGE,
    columns.CURRENT,
    columns.NET_CAPACITY,
    "Light",
)


def picture_name(name: str) -> tuple[str, int] | None:
    """The cell's name, which those of 2015 begin with, and the Unix time."""
    found = re.fullmatch(r"(\d{1,10})(?:_\d{1,4})?\.png", name, re.I)
    if found:
        return "", int(found[1])
    found = re.fullmatch(r"(.+)(\d{10})\.png", name, re.I)
    return (found[1], int(found[2])) if found else None


def read_picture(folder: Path, name: str) -> Picture | None:
    """None for a file that is gone, damaged or outside the folder."""
    path = file_inside(folder, name)
    try:
        content = numpy.fromfile(path, numpy.uint8) if path else numpy.empty(0)
    except OSError:
        return None
    return cv2.imdecode(content, cv2.IMREAD_COLOR) if content.size else None


def _find_originals(folder: Path) -> Path | None:
    places = read_info(folder).get("original_pictures") if (folder / INFO).exists() else None
    found = next((folder / each for each in places or () if (folder / each).is_dir()), None)
    if places and not found:
        raise InputError(
            f"The pictures of {folder} were in {places[-1]}, which is gone. Put it back, or write "
            f'its new place under "original_pictures" in {folder / INFO}.'
        )
    return found


@dataclass(frozen=True)
class Album:
    """The pictures of a run, or a folder of the old system's, which are named by Unix time."""

    folder: Path
    regions: dict[str, Region]
    """The plan's."""
    crop: Region | None
    originals: Path | None = None

    @classmethod
    def open(cls, folder: Path, *, originals: bool = False) -> "Album":
        """Only with `originals` does it read an imported run's pictures, outside its folder. So a
        report, which the web server hands out, shows nothing from there.
        """
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Name a run folder, or one with pictures.")
        camera = read_info(folder)["plan"].get("camera") if (folder / INFO).exists() else None
        regions = {name: Region(*each) for name, each in (camera or {}).get("regions", {}).items()}
        crop = Region(*camera["crop"]) if camera and "crop" in camera else None
        return cls(folder, regions, crop, _find_originals(folder) if originals else None)

    def rows(self) -> Iterator[dict[str, str]]:
        """Also those of pictures that were measured but not stored."""
        is_run = (self.folder / INFO).exists()
        if (self.folder / IMAGES).exists() or (
            is_run and IMAGES in read_info(self.folder).get("tables", ())
        ):
            for row in read_rows(self.folder / IMAGES):
                yield row | {"File": row[ORIGINAL]} if self.originals else row
            return
        place = self.folder / "images" if (self.folder / "images").is_dir() else self.folder
        names = {each.name: parts for each in place.iterdir() if (parts := picture_name(each.name))}
        if len(cells := sorted({cell for cell, _ in names.values()})) > 1:
            raise InputError(
                f"{place} has pictures of several cells: {', '.join(cells)}. Import one cell's "
                'logs with "cycler import", and name that run.'
            )
        for second, name in sorted((second, name) for name, (_, second) in names.items()):
            yield {
                "File": str((place / name).relative_to(self.folder)),
                columns.UNIX_TIME: str(second),
            }

    def load(self, row: Mapping[str, str]) -> Picture | None:
        """None for a file that is gone or damaged."""
        return read_picture(self.originals or self.folder, row["File"])

    def in_stored(self, regions: Mapping[str, Region]) -> dict[str, Region]:
        """Regions are given in the camera's whole picture, also where only a crop was stored."""
        left, top = self.crop[:2] if self.crop else (0, 0)
        return {
            name: each._replace(x=each.x - left, y=each.y - top) for name, each in regions.items()
        }

    def measure(self, regions: Mapping[str, Region], unreadable: list[str]) -> Iterator[Row]:
        inside = self.in_stored(regions)
        for row in (each for each in self.rows() if each["File"]):
            picture = self.load(row)
            if picture is None:
                unreadable.append(row["File"])
                continue
            colours = {name: measure(picture, each) for name, each in inside.items()}
            for name in (name for name, colour in colours.items() if colour is None):
                stored = self.crop or Region(0, 0, *picture.shape[1::-1])
                raise InputError(
                    f"The region {name} {list(regions[name])} lies outside {row['File']}, which "
                    f"shows {list(stored)}. Move it inside."
                )
            kept: Row = {
                k: row[k] if k in ("File", "Light") else _number(row[k]) for k in _KEPT if k in row
            }
            yield kept | colour_cells(colours)


def _number(text: str) -> float | None:
    return int(text) if text.isdigit() else float(text) if text else None


@dataclass(frozen=True)
class ChargeFit:
    """State of charge, from 0 to 1 over the run, as a sum of colours and their squares."""

    terms: list[str]
    coefficients: list[float]
    trained_on: list[int]
    tested_on: list[int]
    rms_error: float
    worst_error: float


class ChargeFitter:
    """Keeps a few numbers of each picture that has the first picture's light."""

    def __init__(self, regions: Mapping[str, Region]) -> None:
        name = next((each for each in regions if each != REFERENCE), REFERENCE)
        kind = "Relative " * (REFERENCE in regions and name != REFERENCE)
        self._columns = [f"{name} {kind}{colour.title()} / 1" for colour in COLOURS]
        self._points: list[list[float | None]] = []
        self._light: object = None

    def add(self, row: Row) -> None:
        self._light = self._light or row.get("Light")
        if columns.NET_CAPACITY in row and row["Light"] == self._light:
            cells = (row[each] for each in (columns.CYCLE, columns.NET_CAPACITY, *self._columns))
            self._points.append([None if each is None else float(each) for each in cells])

    def fit(self, train: Sequence[int] | None) -> ChargeFit:
        """Raises ValueError, with the reason, where there is nothing to fit or to test on."""
        if not self._points:
            raise ValueError("these pictures come with no charge")
        table = numpy.array(self._points, dtype=float)
        cycle, charge = table[:, 0].astype(int), table[:, 1]
        lit = [n for n in range(3) if not numpy.isnan(table[:, 2 + n]).any()]
        cycles = sorted(set(cycle.tolist()))
        train = list(train or [each for each in cycles if each][::2])
        training = numpy.isin(cycle, train)
        colours = table[:, [2 + n for n in lit]]
        features = numpy.hstack([numpy.ones((len(table), 1)), colours, colours**2])
        others = [each for each in cycles if each not in train]
        if (
            not (lit and numpy.ptp(charge) and any(others))
            or training.sum() < 2 * features.shape[1]
        ):
            raise ValueError(
                f"it needs {2 * features.shape[1]} pictures to learn from, and a cycle to test on"
            )
        soc = (charge - charge.min()) / numpy.ptp(charge)
        weights = numpy.linalg.lstsq(features[training], soc[training], rcond=1e-5)[0]
        errors = (features @ weights - soc)[~training]
        names = [self._columns[n] for n in lit]
        return ChargeFit(
            ["1", *names, *(f"({name})^2" for name in names)],
            weights.tolist(),
            [each for each in cycles if each in train],
            others,
            float(numpy.sqrt(numpy.mean(errors**2))),
            float(numpy.abs(errors).max()),
        )
