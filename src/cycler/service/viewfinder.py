"""The picture on the page: a run's newest, or a live preview while the bench is idle."""

import asyncio
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ..bench import BenchFile
from ..core.clock import in_thread
from ..core.errors import InputError
from ..drivers import CameraError
from ..launch import Simulation, open_camera, read_cell
from ..plan import OFF, Camera, Region
from ..rigs import Lamp

if TYPE_CHECKING:
    from ..optics import Photographer

_WIDTH = 800
_LINGER = 5.0


class View(NamedTuple):
    jpeg: bytes
    focus: float


def render(picture: Any, regions: Mapping[str, Region]) -> View:
    """Blocks."""
    import cv2

    from ..optics import encode, focus, outline

    scale = min(_WIDTH / picture.shape[1], 1)
    small = cv2.resize(
        outline(picture, regions), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA
    )
    return View(encode(small, ".jpg"), focus(picture, next(iter(regions.values()), None)) or 0.0)


class Preview:
    """Holds the camera and the light for as long as someone keeps asking."""

    def __init__(self, bench_file: BenchFile, simulation: Simulation | None) -> None:
        self.camera = Camera()
        """The light and the regions of the last plan that had any."""
        self._opening = partial(open_camera, bench_file, simulation)
        self._reading = partial(read_cell, bench_file, simulation)
        self._claims = ExitStack()
        self._parts: tuple[Lamp, Photographer] | None = None
        self._turn = asyncio.Lock()
        self._asked = 0.0
        self._allowed = False

    async def view(self) -> View:
        async with self._turn:
            if not self._allowed:
                raise InputError("A run is starting, so there is no preview.")
            self._asked = asyncio.get_running_loop().time()
            if self._parts is None:
                self._parts = await in_thread(lambda: self._claims.enter_context(self._opening()))
                self._parts[0].set(self.camera.light[0])
            eye = self._parts[1]
            try:
                await eye.get_ready()
                picture = await eye.take(1)
            except CameraError as error:
                raise eye.fault(error) from None
            return await in_thread(lambda: render(picture, self.camera.regions))

    async def allow(self, idle: bool) -> None:
        """Call this often while idle, and before a run takes the hardware."""
        self._allowed = idle
        if not idle or (self._parts and asyncio.get_running_loop().time() > self._asked + _LINGER):
            async with self._turn:
                await self._let_go()

    async def read_cell(self) -> list[float]:
        """It needs the same pins, and a run that is to start waits for it as for a picture."""
        async with self._turn:
            if not self._allowed:
                raise InputError("A run has the bench, and shows the cell's voltage itself.")
            await self._let_go()
            return await self._reading()

    async def _let_go(self) -> None:
        parts, self._parts = self._parts, None
        with self._claims:
            if parts:
                parts[0].set(OFF)
                await parts[1].close()
