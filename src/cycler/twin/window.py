"""A microscope camera looking at a window cell, with the manners of a V4L2 device.

The colour law is invented: the electrode goes from slate to gold as it charges.
"""

import math
import threading
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import cv2
import numpy
from numpy.typing import NDArray

from .board import TwinBoard, led_brightness

EMPTY, FULL = (0.30, 0.29, 0.36), (0.74, 0.60, 0.27)
PATCH = 0.7
_SCENE = (1600, 1200)
_ELECTRODE = (500, 400, 190)
"""Centre and radius, in the pixels of the largest picture."""
_PATCH = (870, 270, 1030, 430)
_BUFFERS = 4
_AMBIENT = 0.004
_NORMAL_EXPOSURE = 156
_YUYV = int.from_bytes(b"YUYV", "little")
_MJPEG = int.from_bytes(b"MJPG", "little")
_LARGEST_UNCOMPRESSED = {cv2.CAP_PROP_FRAME_WIDTH: 1600, cv2.CAP_PROP_FRAME_HEIGHT: 1200}
"""Pixels, as on the builders' camera. The twin offers larger sizes only as MJPEG."""


class Scene(NamedTuple):
    soc: float
    light: tuple[float, ...]


@lru_cache(1)
def _layers(width: int, height: int) -> tuple[Any, Any, Any, Any]:
    """The surroundings, the electrode's grain and outline, and sensor noise."""
    dice = numpy.random.default_rng(0)
    ground = numpy.full((*_SCENE[::-1], 3), 38, numpy.uint8)
    cv2.circle(ground, (700, 480), 460, (62, 60, 58), -1, cv2.LINE_AA)
    cv2.rectangle(ground, _PATCH[:2], _PATCH[2:], (round(PATCH * 255),) * 3, -1)
    mask = numpy.zeros(_SCENE[::-1], numpy.uint8)
    cv2.circle(mask, _ELECTRODE[:2], _ELECTRODE[2], (255,), -1)
    grain = cv2.resize(dice.normal(200, 12, (240, 320)).astype(numpy.uint8), (width, height))
    noise = dice.normal(8, 2, (height + 64, width, 3)).round().clip(0, 16).astype(numpy.uint8)
    size = width, height
    return cv2.resize(ground, size), cv2.merge([grain] * 3), cv2.resize(mask, size), noise


class TwinCapture:
    def __init__(self, board: TwinBoard, time: Callable[[], float]) -> None:
        self._board = board
        self._time = time
        self._dice = numpy.random.default_rng(int(time()))
        self._buffers: deque[Scene] = deque()
        self._settings: dict[int, float] = {
            cv2.CAP_PROP_FRAME_WIDTH: 640,
            cv2.CAP_PROP_FRAME_HEIGHT: 480,
            cv2.CAP_PROP_FOURCC: _YUYV,
            cv2.CAP_PROP_AUTO_EXPOSURE: 3,
            cv2.CAP_PROP_EXPOSURE: _NORMAL_EXPOSURE,
            cv2.CAP_PROP_GAIN: 0,
            cv2.CAP_PROP_AUTO_WB: 1,
            cv2.CAP_PROP_WB_TEMPERATURE: 4600,
            cv2.CAP_PROP_BACKLIGHT: 1,
        }
        self._rendered: tuple[Scene, NDArray[Any]] | None = None

    def isOpened(self) -> bool:
        return "camera-off" not in self._board.broken

    def set(self, key: int, value: float) -> bool:
        if "camera-auto" in self._board.broken and key == cv2.CAP_PROP_AUTO_EXPOSURE:
            return False
        if key not in self._settings:
            return False
        if self._settings[cv2.CAP_PROP_FOURCC] != _MJPEG:
            value = min(value, _LARGEST_UNCOMPRESSED.get(key, value))
        self._settings[key] = value
        return True

    def get(self, key: int) -> float:
        return self._settings.get(key, -1)

    def grab(self) -> bool:
        """The driver's queue filled up right after the last read, so its frames are that old."""
        while "camera-hang" in self._board.broken:
            threading.Event().wait(0.05)
        while len(self._buffers) <= _BUFFERS:
            self._buffers.append(self._scene())
        self._grabbed = self._buffers.popleft()
        return self.isOpened()

    def read(self) -> tuple[bool, NDArray[Any] | None]:
        if not self.grab():
            return False, None
        size = (
            int(self._settings[k]) for k in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        )
        ground, grain, mask, noise = _layers(*size)
        if self._rendered is None or self._rendered[0] != self._grabbed:
            soc, light = self._grabbed
            colour = [(a + (b - a) * soc) * 255 / 200 for a, b in zip(EMPTY, FULL, strict=True)]
            picture = ground.copy()
            cv2.copyTo(cv2.transform(grain, numpy.diag(colour[::-1])), mask, picture)
            self._rendered = self._grabbed, cv2.transform(picture, numpy.diag(light[::-1]))
        start = int(self._dice.integers(64))
        return True, cv2.addWeighted(self._rendered[1], 1, noise[start : start + len(mask)], 1, -8)

    def release(self) -> None:
        self._buffers.clear()

    def _scene(self) -> Scene:
        cell = self._board.analog.cell
        lamp = 0.97 + 0.03 * math.cos(self._time() / 900)
        lamp *= self._settings[cv2.CAP_PROP_EXPOSURE] / _NORMAL_EXPOSURE
        light = (
            round(lamp * (_AMBIENT + led_brightness(r.wiper)), 4) for r in self._board.rheostats
        )
        return Scene(round(min(max(cell.soc, 0), 1), 4) if cell else 0.0, tuple(light))
