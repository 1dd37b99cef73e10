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
"""V4L2_EXPOSURE_MANUAL, which OpenCV passes on unchanged."""
_NO_SUCH_CONTROL = -1
"""What OpenCV's V4L2 backend reads for a control that the camera does not have."""
_READ_BACK_TOLERANCE = 0.01
"""Fraction by which a control may differ from the value set. Assumed, for a camera's rounding."""
_MJPEG = int.from_bytes(b"MJPG", "little")
"""V4L2_PIX_FMT_MJPEG, the four-character code of the compressed pixel format."""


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
        self.refused: list[str] = []
        """The settings that did not read back as they were set."""
        self.missing: list[str] = []
        """The controls that the camera does not have, and that the bench does not ask for."""
        self.is_compressed = False
        """Whether the camera sends MJPEG, which is lossy."""
        if not self._is_file:
            self._choose_size(settings.resolution)
            self._lock_controls(settings.locked)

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

    def _choose_size(self, resolution: tuple[int, int] | None) -> None:
        """Set the picture size, using MJPEG only if no other format gives the named resolution.

        OpenCV opens a camera in an uncompressed format if it has one, and V4L2 then substitutes
        the nearest size of that format for a size that exists only as MJPEG.
        """
        import cv2

        capture = self._capture
        size = self._request_size(resolution or LARGEST)
        if resolution and size != resolution:
            first_format = capture.get(cv2.CAP_PROP_FOURCC)
            capture.set(cv2.CAP_PROP_FOURCC, _MJPEG)
            if self._request_size(resolution) != resolution:
                capture.set(cv2.CAP_PROP_FOURCC, first_format)
                self._request_size(resolution)
                self.refused.append("resolution")
        self.is_compressed = capture.get(cv2.CAP_PROP_FOURCC) == _MJPEG

    def _request_size(self, size: tuple[int, int]) -> tuple[float, float]:
        """Ask for a width and height in pixels, and return those that the camera chose."""
        import cv2

        capture = self._capture
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
        return capture.get(cv2.CAP_PROP_FRAME_WIDTH), capture.get(cv2.CAP_PROP_FRAME_HEIGHT)

    def _lock_controls(self, locked: dict[str, float]) -> None:
        """Switch the automatic controls off, then fix the others and record them in `locked`."""
        import cv2

        for name, key, value in (
            ("manual exposure", cv2.CAP_PROP_AUTO_EXPOSURE, _MANUAL_EXPOSURE),
            ("manual white balance", cv2.CAP_PROP_AUTO_WB, 0),
            ("backlight compensation", cv2.CAP_PROP_BACKLIGHT, 0),
        ):
            if self._capture.get(key) == _NO_SUCH_CONTROL:
                self.missing.append(name)
            else:
                self._set_control(name, key, value)
        for name, key in (
            ("exposure", cv2.CAP_PROP_EXPOSURE),
            ("gain", cv2.CAP_PROP_GAIN),
            ("white_balance", cv2.CAP_PROP_WB_TEMPERATURE),
        ):
            # The checkpoint of an earlier release can hold -1 for a missing control.
            if locked.get(name, _NO_SUCH_CONTROL) == _NO_SUCH_CONTROL:
                locked[name] = self._capture.get(key)
            if locked[name] == _NO_SUCH_CONTROL:
                del locked[name]
                self.missing.append(name)
            else:
                self._set_control(name, key, locked[name])

    def _set_control(self, name: str, key: int, value: float) -> None:
        self._capture.set(key, value)
        if abs(self._capture.get(key) - value) > _READ_BACK_TOLERANCE * abs(value):
            self.refused.append(name)
