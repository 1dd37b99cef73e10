"""A time-lapse: each picture beside the run's curves, with a cursor."""

import math
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import cv2
import numpy

from ..analysis.pictures import Album
from ..core.errors import InputError
from ..optics import Picture, outline
from ..plan import REFERENCE
from ..record import columns
from .ffmpeg import encode_h264

SIZE = (1280, 720)
_FASTEST_RATE = 25
"""Frames per second, as in television. Pictures are left out rather than shown faster."""
_SLOWEST_RATE = 5
"""Frames per second. Chosen so that a few pictures still look like motion."""
_PREFERRED_SECONDS = 8
"""Length of a video whose rate can lie between those two. Chosen as long enough to follow."""
_PICTURE_WIDTH = 640
_LEFT, _RIGHT = _PICTURE_WIDTH + 80, SIZE[0] - 24
_INK, _FAINT, _PAPER = (60, 50, 40), (215, 210, 205), (250, 250, 250)
_RGB = {"Red": (50, 50, 210), "Green": (70, 160, 40), "Blue": (200, 110, 30)}
_TOP, _BOTTOM = 30, SIZE[1] - 40


def _text(canvas: Picture, text: str, x: int, y: int, colour: tuple[int, ...] = _INK) -> None:
    cv2.putText(canvas, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, cv2.LINE_AA)


def make_video(
    album: Album, out: Path, simulated: bool, seconds: float, unreadable: list[str]
) -> int:
    """At most `seconds` long, leaving pictures out if it has to. Gives the number of frames."""
    region = next((name for name in album.regions if name != REFERENCE), None)
    wanted = [columns.TEST_TIME, columns.VOLTAGE, columns.CURRENT, columns.NET_CAPACITY]
    wanted += [f"{region} {colour} / 1" for colour in _RGB if region]
    files, values, light = [], [], None
    for row in album.rows():
        light = light or row.get("Light")
        if row.get("Light") == light:
            row.setdefault(columns.TEST_TIME, row[columns.UNIX_TIME])
            files.append(row["File"])
            values.append([float(row.get(each) or "nan") for each in wanted])
    stored = [index for index, name in enumerate(files) if name]
    if not stored:
        raise InputError(f'{album.folder} has no pictures. Give the plan a "camera" block.')
    table = numpy.array(values)
    background, x_of = _plots(table, region)
    if simulated:
        _text(background, "SIMULATED", 12, 24, _RGB["Red"])
    shown = stored[:: math.ceil(len(stored) / (_FASTEST_RATE * seconds))]

    def draw_frames() -> Iterator[Picture]:
        for index in shown:
            if (picture := album.load({"File": files[index]})) is None:
                unreadable.append(files[index])
                continue
            picture = outline(picture, album.in_stored(album.regions))
            hours = (table[index, 0] - table[0, 0]) / 3600
            yield _frame(background, picture, x_of(table[index, 0]), f"{hours:.2f} h")

    frames = draw_frames()
    if (first := next(frames, None)) is None:
        raise InputError(
            f"The pictures of {album.folder}, such as {unreadable[0]}, are missing or damaged. "
            "Copy them into that folder again."
        )
    return encode_h264(chain([first], frames), SIZE, _frame_rate(len(shown), seconds), out)


def _frame_rate(frames: int, longest: float) -> int:
    """Return the frames per second for a video that must not last more than `longest` seconds."""
    preferred = min(max(frames // _PREFERRED_SECONDS, _SLOWEST_RATE), _FASTEST_RATE)
    return max(preferred, math.ceil(frames / longest))


def _plots(table: Picture, region: str | None) -> tuple[Picture, Callable[[float], int]]:
    canvas = numpy.full((*SIZE[::-1], 3), _PAPER, numpy.uint8)
    times = table[:, 0]
    start, span = times.min(), numpy.ptp(times) or 1.0
    xs = _LEFT + (times - start) / span * (_RIGHT - _LEFT)
    panels = [
        ("Voltage / V", table[:, 1:2], [_INK]),
        ("Current / uA", table[:, 2:3] * 1e6, [_INK]),
        ("Charge / uAh", table[:, 3:4] * 1e6, [_INK]),
        (f"Colour of {region or 'a region'}", table[:, 4:], list(_RGB.values())),
    ]
    pitch = (_BOTTOM - _TOP) // len(panels)
    for number, (title, curves, colours) in enumerate(panels):
        top, bottom = _TOP + number * pitch + 8, _TOP + (number + 1) * pitch - 18
        cv2.rectangle(canvas, (_LEFT, top), (_RIGHT, bottom), _FAINT, 1)
        known = curves[numpy.isfinite(curves)]
        _text(canvas, title + " (none)" * (not known.size), _LEFT, top - 6)
        if known.size:
            low, high = known.min(), known.max() + 1e-9
            _text(canvas, f"{high:.4g}", _LEFT - 66, top + 12)
            _text(canvas, f"{low:.4g}", _LEFT - 66, bottom)
            for curve, colour in zip(curves.T, colours, strict=False):
                ys = bottom - 4 - (curve - low) / (high - low) * (bottom - top - 8)
                points = (
                    numpy.column_stack([xs, ys])[numpy.isfinite(ys)].round().astype(numpy.int32)
                )
                cv2.polylines(canvas, [points], False, colour, 2, cv2.LINE_AA)
    _text(canvas, "0", _LEFT, _BOTTOM + 8)
    _text(canvas, f"{span / 3600:.3g} h", _RIGHT - 56, _BOTTOM + 8)
    return canvas, lambda time: round(_LEFT + (time - start) / span * (_RIGHT - _LEFT))


def _frame(background: Picture, picture: Picture, cursor: int, label: str) -> Picture:
    frame, (height, width) = background.copy(), picture.shape[:2]
    scale = min((_PICTURE_WIDTH - 24) / width, (SIZE[1] - 100) / height)
    width, height = max(int(width * scale), 1), max(int(height * scale), 1)
    x, y = (_PICTURE_WIDTH - width) // 2, (SIZE[1] - height) // 2
    frame[y : y + height, x : x + width] = cv2.resize(
        picture, (width, height), interpolation=cv2.INTER_AREA
    )
    cv2.line(frame, (cursor, _TOP + 8), (cursor, _BOTTOM - 18), (0, 140, 255), 2)
    _text(frame, label, x, y + height + 24)
    return frame
