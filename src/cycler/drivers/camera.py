"""A V4L2 camera, or a video file in its place, through OpenCV. Every call blocks."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from numpy.typing import NDArray

LARGEST = (1600, 1200)
STALE_FRAMES = 6
"""V4L2 queues four, a fifth is being exposed, and one more gives the LEDs time to settle."""
_MANUAL_EXPOSURE = 1


class CameraError(Exception):
    pass


class Capture(Protocol):
    """The part of `cv2.VideoCapture` that is used."""

    def isOpened(self) -> bool: ...

    def set(self, key: int, value: float, /) -> bool: ...

    def get(self, key: int, /) -> float: ...

    def grab(self) -> bool: ...

    def read(self) -> tuple[bool, Any]: ...

    def release(self) -> None: ...


def open_capture(device: str) -> Capture:
    """Only a file or a V4L2 device: OpenCV would also open network addresses and pipelines."""
    import cv2

    if Path(device).is_file():
        return cv2.VideoCapture(str(Path(device).resolve()))
    return cv2.VideoCapture(int(device) if device.isdigit() else device, cv2.CAP_V4L2)


@dataclass
class CameraSettings:
    device: str
    resolution: tuple[int, int] | None = None
    locked: dict[str, float] = field(default_factory=dict)
    """Exposure, gain and white balance. Those left out are filled in as the camera has them."""


class UsbCamera:
    def __init__(self, open_device: Callable[[str], Capture], settings: CameraSettings) -> None:
        import cv2

        cv2.setNumThreads(1)  # The other cores are the regulator's.
        self._is_file = Path(settings.device).is_file()
        self._capture = capture = open_device(settings.device)
        if not capture.isOpened():
            capture.release()
            raise CameraError("it cannot be opened")
        self.refused = [] if self._is_file else self._lock(settings)
        """The settings that did not read back as they were set."""

    def drop_stale_frames(self) -> None:
        for _ in range(0 if self._is_file else STALE_FRAMES):
            if not self._capture.grab():
                raise CameraError("it gives no frames")

    def picture(self, frames: int) -> "NDArray[Any]":
        """The mean of that many frames, as 8-bit blue, green and red."""
        import cv2
        import numpy

        total = self._frame().astype(numpy.uint16)
        for _ in range(frames - 1):
            frame = self._frame()
            if frame.shape != total.shape:
                raise CameraError("its frames change in size")
            total += frame
        return cv2.convertScaleAbs(total, alpha=1 / frames)

    def close(self) -> None:
        self._capture.release()

    def _frame(self) -> "NDArray[Any]":
        import cv2

        ok, frame = self._capture.read()
        if not ok and self._is_file:
            self._capture.set(cv2.CAP_PROP_POS_FRAMES, 0)
            ok, frame = self._capture.read()
        if not ok or frame is None or frame.shape[2:] != (3,):
            raise CameraError("it gives no frames")
        picture: NDArray[Any] = frame
        return picture

    def _lock(self, settings: CameraSettings) -> list[str]:
        import cv2

        capture, (width, height) = self._capture, settings.resolution or LARGEST
        refused = []

        def demand(name: str, key: int, value: float) -> None:
            capture.set(key, value)
            if abs(capture.get(key) - value) > 0.01 * abs(value):
                refused.append(name)

        capture.set(cv2.CAP_PROP_FRAME_WIDTH, width)
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, height)
        actual = capture.get(cv2.CAP_PROP_FRAME_WIDTH), capture.get(cv2.CAP_PROP_FRAME_HEIGHT)
        if settings.resolution not in (None, actual):
            refused.append("resolution")
        demand("manual exposure", cv2.CAP_PROP_AUTO_EXPOSURE, _MANUAL_EXPOSURE)
        demand("manual white balance", cv2.CAP_PROP_AUTO_WB, 0)
        demand("backlight compensation", cv2.CAP_PROP_BACKLIGHT, 0)
        values = {
            "exposure": cv2.CAP_PROP_EXPOSURE,
            "gain": cv2.CAP_PROP_GAIN,
            "white_balance": cv2.CAP_PROP_WB_TEMPERATURE,
        }
        for name, key in values.items():
            value = settings.locked.setdefault(name, capture.get(key))
            if value < 0:  # OpenCV's way of saying that there is no such control.
                refused.append(name)
            else:
                demand(name, key, value)
        return refused
