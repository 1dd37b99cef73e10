"""The camera from the event loop: off it, with a time-out, and opened again after a failure."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import cv2

from ..core.clock import in_thread
from ..core.errors import Fault
from ..drivers import CameraError, CameraSettings, Ports, UsbCamera
from ..plan import OFF, Light
from .colour import Picture

T = TypeVar("T")

TIMEOUT = 10.0
CAMERA_ADVICE = 'Check its cable and "device", and that this user is in the group "video".'
_MOST_HUNG = 3


class Photographer:
    def __init__(self, ports: Ports, settings: CameraSettings) -> None:
        self.settings = settings
        self.refused: list[str] = []
        self.notes: list[str] = []
        """Sentences about the camera that are worth recording, but are no cause for a warning."""
        self._ports = ports
        self._camera: UsbCamera | None = None
        self._threads = threading.Semaphore(_MOST_HUNG)

    async def get_ready(self) -> None:
        """Afterwards the next frame is newer than this call. Raises CameraError."""
        if self._camera is None:
            camera = await self._call(lambda: UsbCamera(self._ports.camera, self.settings))
            self._camera, self.refused, self.notes = camera, camera.refused, _describe(camera)
        await self._call(self._camera.drop_stale_frames)

    async def take(self, frames: int) -> Picture:
        camera = self._camera
        assert camera is not None
        return await self._call(lambda: camera.picture(frames), TIMEOUT + frames / 2)

    async def single(
        self, set_light: Callable[[Light], None], light: Light, frames: int
    ) -> Picture:
        """One picture outside a run, with the light off again afterwards."""
        try:
            set_light(light)
            await self.get_ready()
            return await self.take(frames)
        except CameraError as error:
            raise self.fault(error) from None
        finally:
            set_light(OFF)
            await self.close()

    def fault(self, error: CameraError) -> Fault:
        return Fault(f"The camera {self.settings.device} failed: {error}. {CAMERA_ADVICE}")

    async def close(self) -> None:
        if camera := self._camera:
            with suppress(CameraError):
                await self._call(camera.close)
            self._camera = None

    async def _call(self, work: Callable[[], T], timeout: float | None = None) -> T:
        """On any failure the camera is let go. A call that hangs keeps it until it returns."""
        camera = self._camera

        def guarded() -> T:
            try:
                return work()
            except (CameraError, cv2.error) as error:
                if camera:
                    camera.close()
                raise CameraError(str(error).strip()) from None
            finally:
                self._threads.release()

        self._camera = None
        if not self._threads.acquire(blocking=False):
            raise CameraError("it still hangs")
        try:
            async with asyncio.timeout(timeout or TIMEOUT):
                result = await in_thread(guarded)
        except TimeoutError:
            raise CameraError("it hangs") from None
        self._camera = camera
        return result


def _describe(camera: UsbCamera) -> list[str]:
    notes = []
    if camera.missing:
        notes.append(f"The camera has no control for: {', '.join(camera.missing)}.")
    if camera.is_compressed:
        notes.append("The camera offers this size only as MJPEG, which blurs fine colour detail.")
    return notes
