"""The camera and the light in a run: pictures on schedule and on cue, measured and stored."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any

from ..core.clock import Clock, cancel, in_thread, sleep
from ..core.slow_source import Channel, Link, Moment, Source
from ..drivers import CameraError
from ..plan import OFF, Camera, Light, Plan, SetLight, Snapshot, Step
from .colour import Colour, Picture, colour_cells, colour_columns, cut, encode, measure
from .photographer import CAMERA_ADVICE, Photographer

IMAGES = "images.csv"
OVEREXPOSED = 0.01
_COLUMNS = (
    *("File", "Test Time / s", "Unix Time / s", "Cycle Count / 1", "Step Count / 1", "Step ID"),
    *("Voltage / V", "Current / A", "Net Capacity / Ah"),
    *("Light", "Light Red / 1", "Light Green / 1", "Light Blue / 1", "Clipped / 1"),
)
_MOST_WAITING = 20


class Imaging(Source):
    """With no photographer it only sets the light."""

    def __init__(
        self,
        plan: Plan,
        photographer: Photographer | None,
        set_light: Callable[[Light], None],
        clock: Clock,
    ) -> None:
        self._scheduled = plan.camera is not None
        self._camera = camera = plan.camera or Camera()
        self._photographer = photographer
        self._set_light = set_light
        self._clock = clock
        lifetime = 3 * camera.every + 15
        self.channels = [
            Channel(None, signal, f"camera's {signal}", lifetime, essential=False)
            for signal in sorted(plan.signals & camera.signals)
        ]
        if photographer:
            self.tables = {IMAGES: (*_COLUMNS, *colour_columns(camera.regions))}
        self.newest: Picture | None = None
        self._step_light: Light | None = None
        self._waiting: deque[tuple[tuple[Light, ...], bool]] = deque()
        """Rounds of pictures: their lights, and whether a snapshot asked for them."""
        self._worker: asyncio.Task[None] | None = None
        self._said: set[object] = set()
        self._gap = 0
        self._last_second = -1

    @property
    def busy(self) -> bool:
        return self._worker is not None and not self._worker.done()

    def cue(self, entry: object, link: Link) -> None:
        if isinstance(entry, SetLight):
            link.memory["light"], self._step_light = entry.light, None
        elif isinstance(entry, Step):
            self._step_light = entry.light
        elif isinstance(entry, Snapshot):
            self._step_light = None
            self._order(link, snapshot=True)
        if not self.busy:
            self._set_light(self._lights(link)[0])

    async def run(self, link: Link) -> None:
        if self._photographer:
            locked = self._photographer.settings.locked
            locked.update(link.memory.get("camera", {}))
            link.memory["camera"] = locked
        try:
            while link.moment() is None:
                await sleep(self._clock, 0.05)
            due = self._clock.now()
            while True:
                if self._scheduled:
                    self._order(link, snapshot=False)
                due += self._camera.every
                await self._clock.sleep_until(due)
                if self._worker and self._worker.done():
                    self._worker.result()
        finally:
            await cancel(*filter(None, [self._worker]))
            if self._photographer:
                await self._photographer.close()
            if missed := link.memory.get("missed_pictures"):
                link.report("camera", f"Pictures missed in this run: {missed}.")
            self._set_light(OFF)

    def _lights(self, link: Link) -> tuple[Light, ...]:
        chosen = self._step_light or link.memory.get("light")
        if chosen:
            return (Light(*chosen),)
        return self._camera.light if self._photographer else (OFF,)

    def _order(self, link: Link, snapshot: bool) -> None:
        lights = self._lights(link)
        backlog = len(self._waiting) >= _MOST_WAITING or not all(s for _, s in self._waiting)
        if backlog and not (snapshot and len(self._waiting) < _MOST_WAITING):
            self._miss(link, "pictures take longer than the plan allows", len(lights))
            return
        self._waiting.append((lights, snapshot))
        if not self.busy:
            self._worker = self._clock.spawn(self._work(link))

    async def _work(self, link: Link) -> None:
        while self._waiting:
            lights, snapshot = self._waiting.popleft()
            rounds = link.memory["rounds"] = link.memory.get("rounds", 0) + (not snapshot)
            keep = snapshot or (rounds - 1) % self._camera.keep_every == 0
            for number, light in enumerate(lights):
                try:
                    await self._take(link, light, keep, is_signal=number == 0)
                except CameraError as error:
                    self._miss(link, f"{error}. {CAMERA_ADVICE[:-1]}", len(lights) - number)
                    break
        self._set_light(self._lights(link)[0])

    async def _take(self, link: Link, light: Light, keep: bool, is_signal: bool) -> None:
        photographer, camera = self._photographer, self._camera
        assert photographer is not None
        self._set_light(light)
        if keep and int(self._clock.wall()) == self._last_second:  # A second names one picture.
            await sleep(self._clock, 1.001 - self._clock.wall() % 1)
        await photographer.get_ready()
        moment = link.moment()
        assert moment is not None
        self._last_second = int(moment.wall)
        picture = await photographer.take(camera.average)
        if self._gap:
            link.report("camera", f"The camera is back, after {self._gap} missed pictures.")
            self._gap = 0
        if refused := ", ".join(photographer.refused):
            self._warn(link, f"The camera refuses to lock: {refused}. Colours may drift with it.")
        for note in photographer.notes:
            self._report_once(link, "camera", note)
        if keep and link.disk_is_low:
            keep = False
            self._warn(link, "The disk is low, so pictures are measured but not stored.")

        def develop() -> tuple[Colour | None, dict[str, Colour | None], str | OSError]:
            colours = {name: measure(picture, each) for name, each in camera.regions.items()}
            part = cut(picture, camera.crop)
            try:
                content = encode(picture if part is None else part) if keep else b""
                name = link.store(f"images/{int(moment.wall)}.png", content) if keep else ""
            except OSError as error:
                return measure(picture), colours, error
            return measure(picture), colours, name

        whole, colours, name = await in_thread(develop)
        if isinstance(name, OSError):
            link.memory["missed_pictures"] = link.memory.get("missed_pictures", 0) + 1
            self._warn(link, f"A picture was measured but could not be stored ({name.strerror}).")
            name = ""
        assert whole is not None
        self._judge(link, picture, light, colours or {"picture": whole})
        cells = colour_cells(colours)
        link.add_row(
            IMAGES,
            (
                name,
                *_cells(moment),
                str(light),
                *light[:3],
                round(whole.clipped, 5),
                *cells.values(),
            ),
        )
        if is_signal:
            self.newest = picture
            self._publish(link, cells)

    def _publish(self, link: Link, cells: dict[str, float | None]) -> None:
        values = {column.lower(): value for column, value in cells.items()}
        for channel in self.channels:
            region, _, colour = channel.signal.rpartition(".")
            if (value := values.get(f"{region} {colour.replace('_', ' ')} / 1")) is not None:
                link.publish(channel, value)

    def _judge(
        self, link: Link, picture: Picture, light: Light, colours: dict[str, Colour | None]
    ) -> None:
        size = "{}×{}".format(*picture.shape[1::-1])
        if cut(picture, self._camera.crop) is None:
            self._warn(link, f"The crop lies outside the {size} picture, which is stored whole.")
        for name, colour in colours.items():
            if colour is None:
                self._warn(link, f"The region {name} lies outside the {size} picture. Move it.")
            elif colour.clipped > OVEREXPOSED:
                text = (
                    f"The {name} is overexposed: {colour.clipped:.0%} of its pixels are clipped "
                    f"under the light {light}. Dim the light, or lower the camera's exposure."
                )
                self._warn(link, text, about=(name, light))

    def _warn(self, link: Link, text: str, about: Any = None) -> None:
        self._report_once(link, "warning", text, about)

    def _report_once(self, link: Link, kind: str, text: str, about: Any = None) -> None:
        """Report an event, unless one with this text, or about the same thing, was reported."""
        if (about or text) not in self._said:
            self._said.add(about or text)
            link.report(kind, text)

    def _miss(self, link: Link, cause: str, count: int) -> None:
        link.memory["missed_pictures"] = link.memory.get("missed_pictures", 0) + count
        if not self._gap:
            link.report("warning", f"The camera missed a picture: {cause}. Cycling goes on.")
        self._gap += count


def _cells(moment: Moment) -> tuple[float, ...]:
    return (
        *(round(moment.test_time, 3), round(moment.wall, 3), *moment[2:5]),
        *(round(moment.voltage, 6), float(f"{moment.current:.6g}"), moment.net_charge / 3600),
    )
