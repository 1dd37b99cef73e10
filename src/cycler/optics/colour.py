"""What is measured in a picture, which is 8-bit blue, green and red."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import cv2
from numpy.typing import NDArray

from ..plan import COLOURS, REFERENCE, Region

Picture = NDArray[Any]
_CLIPPED_ABOVE = 253
_DARKEST_REFERENCE = 0.01


class Colour(NamedTuple):
    """Means from 0 to 1, and the share of pixels that are clipped in any of the three."""

    red: float
    green: float
    blue: float
    clipped: float


def cut(picture: Picture, region: Region | None) -> Picture | None:
    """None if the region does not lie inside the picture."""
    if region is None:
        return picture
    x, y, width, height = region
    return picture[y : y + height, x : x + width] if region.fits(*picture.shape[1::-1]) else None


def measure(picture: Picture, region: Region | None = None) -> Colour | None:
    part = cut(picture, region)
    if part is None:
        return None
    blue, green, red, _ = (each / 255 for each in cv2.mean(part))
    sound = cv2.countNonZero(cv2.inRange(part, (0, 0, 0), (_CLIPPED_ABOVE,) * 3))
    return Colour(red, green, blue, 1 - sound / (part.size / 3))


def focus(picture: Picture, region: Region | None = None) -> float | None:
    """The variance of the Laplacian: higher is sharper, for the same scene and light."""
    part = cut(picture, region)
    if part is None:
        return None
    edges = cv2.Laplacian(cv2.cvtColor(part, cv2.COLOR_BGR2GRAY), cv2.CV_32F)
    return float(edges.var())


def colour_columns(regions: Mapping[str, Region]) -> list[str]:
    return list(colour_cells(dict.fromkeys(regions)))


def colour_cells(colours: Mapping[str, Colour | None]) -> dict[str, float | None]:
    """By column. A ratio to a reference that is dark in that colour would be noise, so is empty."""
    cells: dict[str, float | None] = {}
    reference = colours.get(REFERENCE)
    for name, colour in colours.items():
        for index, each in enumerate(COLOURS):
            cells[f"{name} {each.title()} / 1"] = round(colour[index], 5) if colour else None
        for index, each in enumerate(COLOURS if REFERENCE in colours and name != REFERENCE else ()):
            lit = colour and reference and reference[index] > _DARKEST_REFERENCE
            ratio = (
                round(colour[index] / reference[index], 5) if lit and colour and reference else None
            )
            cells[f"{name} Relative {each.title()} / 1"] = ratio
        cells[f"{name} Clipped / 1"] = round(colour.clipped, 5) if colour else None
    return cells


def outline(picture: Picture, regions: Mapping[str, Region]) -> Picture:
    """A copy with the regions drawn and named."""
    drawn, scale = picture.copy(), max(picture.shape[1] / 1600, 0.7)
    for name, (x, y, width, height) in regions.items():
        for colour, thickness in (((0, 0, 0), 4), ((80, 255, 255), 2)):
            line = max(round(thickness * scale), thickness)
            cv2.rectangle(drawn, (x, y), (x + width, y + height), colour, line)
            place = x, max(y - 8, round(24 * scale))
            cv2.putText(
                drawn, name, place, cv2.FONT_HERSHEY_SIMPLEX, scale, colour, line, cv2.LINE_AA
            )
    return drawn


def encode(picture: Picture, suffix: str = ".png") -> bytes:
    return cv2.imencode(suffix, picture)[1].tobytes()
