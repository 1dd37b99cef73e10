"""The `camera` block of a plan, and lights."""

import re
from typing import Annotated, NamedTuple

from pydantic import Field

from ..core.units import Dimension, parse_quantity, show
from ..files.schema import Section, parsed, quantity, unknown, whole_number

COLOURS = ("red", "green", "blue")
REFERENCE = "reference"
MOST_REGIONS = 20
MOST_LIGHTS = 8
_LIGHT_EXAMPLE = "{red: 100 %, green: 50 %, blue: 0 %}"


class Light(NamedTuple):
    """Each LED's brightness, from 0 to 1."""

    red: float
    green: float
    blue: float
    name: str = ""

    def __str__(self) -> str:
        levels = zip(COLOURS, self[:3], strict=True)
        lit = (f"{colour} {show(level, Dimension.FRACTION)}" for colour, level in levels if level)
        return self.name or ", ".join(lit) or "off"


OFF, WHITE = Light(0.0, 0.0, 0.0), Light(1.0, 1.0, 1.0)


class Region(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    def fits(self, width: int, height: int) -> bool:
        return min(self) >= 0 and self.x + self.width <= width and self.y + self.height <= height


def read_light(value: object, name: str = "") -> Light:
    if str(value).lower() == "off":
        return OFF._replace(name=name)
    if not isinstance(value, dict):
        raise ValueError(f'this is not a light. Write "off" or, for example, {_LIGHT_EXAMPLE}.')
    levels = dict.fromkeys(COLOURS, 0.0)
    for colour, text in value.items():
        if colour.lower() not in levels:
            raise ValueError(unknown("colour", colour, COLOURS))
        levels[colour.lower()] = level = parse_quantity(text, Dimension.FRACTION).value
        if not 0 <= level <= 1:
            raise ValueError(f'"{text}" is not a brightness. Use 0 % to 100 %.')
    return Light(levels["red"], levels["green"], levels["blue"], name)


def _read_lights(value: object) -> tuple[Light, ...]:
    named = isinstance(value, dict) and any(isinstance(each, dict) for each in value.values())
    if not (named and isinstance(value, dict)):
        return (read_light(value),)
    if len(value) > MOST_LIGHTS:
        raise ValueError(f"there are more than {MOST_LIGHTS} lights. Remove some.")
    return tuple(read_light(levels, name) for name, levels in value.items())


def read_region(value: object) -> Region:
    texts = [str(each).strip() for each in value] if isinstance(value, list) else []
    numbers = [int(text) for text in texts if re.fullmatch(r"[0-9]{1,5}", text)]
    if not (len(numbers) == len(texts) == 4 and all(numbers[2:])):
        raise ValueError(
            "a region is x, y, width and height in pixels, such as [400, 300, 200, 200]."
        )
    return Region(*numbers)


def read_regions(value: object) -> dict[str, Region]:
    if not isinstance(value, dict) or len(value) > MOST_REGIONS:
        raise ValueError(
            f'name up to {MOST_REGIONS} regions, such as "electrode: [400, 300, 200, 200]".'
        )
    for name in value:
        if not re.fullmatch(r"[^\W\d][\w -]{0,30}", name) or name.lower() == "light":
            raise ValueError(f'"{name}" cannot name a region. Use a word such as "electrode".')
    return {
        REFERENCE if name.lower() == REFERENCE else name: read_region(each)
        for name, each in value.items()
    }


def _write_lights(lights: tuple[Light, ...]) -> list[dict[str, object]]:
    return [light._asdict() for light in lights]


class Camera(Section):
    every: Annotated[float, quantity(Dimension.DURATION, 1)] = 10.0
    average: Annotated[int, whole_number(1, 100)] = 5
    light: Annotated[tuple[Light, ...], parsed(_read_lights, _write_lights)] = (WHITE,)
    regions: Annotated[dict[str, Region], parsed(read_regions)] = Field(default_factory=dict)
    crop: Annotated[Region | None, parsed(read_region)] = None
    keep_every: Annotated[int, whole_number(1, 1_000_000)] = 1

    @property
    def signals(self) -> set[str]:
        kinds = ("", "relative_") if REFERENCE in self.regions else ("",)
        return {f"{name.lower()}.{k}{c}" for name in self.regions for k in kinds for c in COLOURS}
