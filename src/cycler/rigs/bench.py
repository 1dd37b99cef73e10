"""The bench file: which hardware there is, and how it is wired."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..drivers import CameraSettings
from ..errors import InputError
from ..places import bench_path
from ..plan import MATCH, Envelope, Limits, Version
from ..schema import ANY_CASE, Flag, Section, Text, parsed, quantity, read_section, whole_number
from ..textfile import read_text
from ..units import Dimension
from ..yamlfile import MAX_BYTES, Document, normal_key
from .monitor_section import Fitted, MonitorBlock, check_monitors, fitted_sensors, monitor_signals
from .revisions import CELL_RANGE, DRIVE_RANGE, SETPOINT_DROP, TRIP_DROP
from .stand.section import MOST_CELLS, StandBlock
from .wiring import SPI0_PINS, Gpio, RelayWiring, require_low_at_boot

MAX_THERMOMETERS = 5
STAND_PERIOD = "0.5 s"


class Pins(Section):
    current_adc: Gpio = 17
    voltage_adc: Gpio = 27
    convert: Gpio = 23
    dac: Gpio = 22
    lm74: Gpio = 12
    red: Gpio = 13
    green: Gpio = 19
    blue: Gpio = 26
    minus_relay: Gpio = 16
    plus_relay: Gpio = 20
    current_relay: Gpio = 21

    @model_validator(mode="after")
    def _each_has_its_own(self) -> Self:
        for number, uses in Counter([*dict(self).values(), *SPI0_PINS]).items():
            if uses > 1:
                names = [name for name, pin in self if pin == number]
                users = " and ".join(names + ["the SPI bus"] * (number in SPI0_PINS))
                raise ValueError(f"GPIO {number} is used by {users}. Give each a pin of its own.")
        require_low_at_boot(self.relays)
        return self

    @property
    def relays(self) -> tuple[int, int, int]:
        return self.current_relay, self.plus_relay, self.minus_relay

    @property
    def selects(self) -> tuple[int, ...]:
        return (
            self.current_adc,
            self.voltage_adc,
            self.dac,
            self.lm74,
            self.red,
            self.green,
            self.blue,
        )


class SpiSettings(Section):
    bus: Annotated[int, whole_number(0, 9)] = 0
    device: Annotated[int, whole_number(0, 9)] = 0
    clock: Annotated[float, quantity(Dimension.FREQUENCY, 3e3, 10e6)] = 500e3


def _read_rom_ids(value: object) -> tuple[str, ...]:
    ids = tuple(
        str(each).strip().lower() for each in (value if isinstance(value, list) else [value])
    )
    for rom_id in ids:
        if not re.fullmatch(r"28-[0-9a-f]{12}", rom_id):
            raise ValueError(
                f'"{rom_id}" is not the ROM id of a DS18B20. Copy a name such as '
                '"28-0316a279c1ff" from /sys/bus/w1/devices.'
            )
    if len(set(ids)) < len(ids):
        raise ValueError("a sensor is listed twice. List each once.")
    return ids


class Thermometers(Section):
    type: Annotated[Literal["ds18b20", "lm74"], ANY_CASE] = Field(examples=["ds18b20"])
    sensors: Annotated[tuple[str, ...], parsed(_read_rom_ids, list)] = ()
    folder: Text = "/sys/bus/w1/devices"


def _read_range(text: object) -> int | None:
    if str(text).lower() not in ("auto", "1", "2", "3", "4", "5", "6"):
        raise ValueError(f'"{text}" is not a range. Write "auto", or the meter\'s number, 1 to 6.')
    return None if str(text).lower() == "auto" else int(str(text))


class Meter(Section):
    type: Annotated[Literal["dmm4020", "8808a"], ANY_CASE] = Field(examples=["dmm4020"])
    port: Text = Field(examples=["/dev/ttyUSB0"])
    baud: Annotated[int, whole_number(300, 115200)] = 9600
    rate: Annotated[Literal["slow", "medium", "fast"], ANY_CASE] = "slow"
    range: Annotated[int | None, parsed(_read_range)] = None
    trim: Flag = False


class Meters(Section):
    current: Meter | None = None
    voltage: Meter | None = None
    trim: Flag = False

    @model_validator(mode="after")
    def _each_has_its_port(self) -> Self:
        if self.current and self.voltage and self.current.port == self.voltage.port:
            raise ValueError("both meters are on one port. Give each its own.")
        return self

    @property
    def fitted(self) -> dict[str, Meter]:
        return {name: meter for name, meter in self if isinstance(meter, Meter)}


def _read_urls(value: object) -> tuple[str, ...]:
    """They hold secrets, so no message may quote them."""
    urls = value if isinstance(value, list) else [value]
    if not all(isinstance(url, str) and "://" in url for url in urls):
        raise ValueError('this takes a list of Apprise URLs, such as ["ntfys://ntfy.sh/my-topic"].')
    return tuple(map(str, urls))


def _read_resolution(value: object) -> tuple[int, int]:
    found = re.fullmatch(r"\W*([1-9]\d{1,3})[^\d]+([1-9]\d{1,3})\W*", str(value))
    if not found:
        raise ValueError('this is not a resolution. Write, for example, "1600x1200".')
    return int(found[1]), int(found[2])


class CameraBlock(Section):
    device: Text = Field(examples=["/dev/video0"])
    resolution: Annotated[tuple[int, int] | None, parsed(_read_resolution)] = None
    exposure: Annotated[int | None, whole_number(0, 100_000)] = None
    gain: Annotated[int | None, whole_number(0, 100_000)] = None
    white_balance: Annotated[int | None, whole_number(0, 100_000)] = None

    def settings(self) -> CameraSettings:
        locked = self.model_dump(include={"exposure", "gain", "white_balance"}, exclude_none=True)
        return CameraSettings(self.device, self.resolution, locked)


def _read_hosts(value: object) -> tuple[str, ...]:
    return tuple(map(str, value if isinstance(value, list) else [value]))


class Web(Section):
    address: Text = Field(examples=["8080"])
    token: Text = Field("", repr=False)
    hosts: Annotated[tuple[str, ...], parsed(_read_hosts)] = ()

    @model_validator(mode="before")
    @classmethod
    def _address_alone(cls, data: object) -> object:
        return {"address": data} if isinstance(data, str) else data


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value] * (value is not None)


class Bench(Section):
    version: Version = 1
    name: Text = ""
    board: Annotated[Literal["rev-a", "rev-b"] | None, ANY_CASE] = None
    stand: StandBlock | None = None
    regulator: Annotated[Literal["pi", "threshold"], ANY_CASE] = "pi"
    calibration: Text = ""
    temperature: Thermometers | None = None
    meters: Meters = Field(default_factory=Meters)
    camera: CameraBlock | None = None
    monitors: Annotated[tuple[MonitorBlock, ...], BeforeValidator(_as_list)] = ()
    rheostats: Annotated[Literal["ad5270", "ad5271"], ANY_CASE] = "ad5270"
    web: Web | None = Field(None, exclude=True)
    notify: Annotated[tuple[str, ...], parsed(_read_urls)] = Field((), exclude=True, repr=False)
    limits: Limits = Field(default_factory=Limits)
    pins: Pins = Field(default_factory=Pins)
    spi: SpiSettings = Field(default_factory=SpiSettings)
    shunt: Annotated[float, quantity(Dimension.RESISTANCE, 10, 10e3)] = 100.0
    relay_time: Annotated[float, quantity(Dimension.DURATION, 0.01, 2)] = 0.2
    control_period: Annotated[float, quantity(Dimension.DURATION, 0.025, 1)] = 0.05
    oversampling: Annotated[int, whole_number(1, 64)] = 8

    @model_validator(mode="before")
    @classmethod
    def _a_stand_is_slower(cls, data: object) -> object:
        is_stand = isinstance(data, dict) and "stand" in map(normal_key, data)
        return (
            {"control_period": STAND_PERIOD} | data if is_stand and isinstance(data, dict) else data
        )

    @model_validator(mode="after")
    def _its_parts_go_together(self) -> Self:
        if (self.board and self.stand) or not (self.has_rig or self.monitors):
            raise ValueError(
                '"board" is missing, or there is a "stand" too. Give one, such as "board: rev-b".'
            )
        lm74 = self.temperature and self.temperature.type == "lm74"
        if self.stand and (self.camera or self.meters.fitted or lm74 or self.control_period < 0.5):
            raise ValueError(
                "a stand has no camera, meters, LM74 or period under 0.5 s. Remove that."
            )
        if self.temperature and len(self.temperature.sensors) > self.most_thermometers:
            raise ValueError(f"there are more than {self.most_thermometers} sensors. Remove some.")
        if self.limits.cell_voltage and "cell_voltage" not in self.envelope.signals:
            raise ValueError('this bench measures no single cells. Use "voltage" as its limit.')
        check_monitors(self.monitors, self.envelope.cells if self.has_rig else None)
        if self.limits.cell_temperature and "cell_temperature" not in self.envelope.signals:
            raise ValueError('only polled sensors give a cell temperature. Use "temperature".')
        if self.limits.temperature and not self.temperature:
            raise ValueError(
                'the temperature limits need a sensor. Add "temperature: {type: ds18b20}".'
            )
        return self

    @property
    def kind(self) -> str:
        return self.board or ("stand" if self.stand else "monitors")

    @property
    def has_rig(self) -> bool:
        return bool(self.board or self.stand)

    @property
    def sensors(self) -> list[Fitted]:
        return list(fitted_sensors(self.monitors))

    @property
    def most_thermometers(self) -> int:
        return MOST_CELLS if self.stand else MAX_THERMOMETERS

    @property
    def wiring(self) -> RelayWiring:
        return self.stand.wiring if self.stand else RelayWiring(self.pins.relays)

    @property
    def envelope(self) -> Envelope:
        envelope = self._board_envelope()
        if (stand := self.stand) is None:
            return envelope
        currents = [abs(path.current) for path in stand.paths]
        return replace(
            envelope,
            voltage=(0.1 * stand.cells, 5.0 * stand.cells),
            current=(0.0, (1 + MATCH) * max(currents)),
            trip_current=max(abs(p.current) * (1 + p.tolerance) for p in stand.paths) + 1,
            source_voltage=(0.0, math.inf),
            source_resistance=0.0,
            switching_time=stand.break_time + max(path.closes_in for path in stand.paths),
            signals=envelope.signals - {"light"} | ({"cell_voltage"} if stand.cells > 1 else set()),
            paths=stand.power_paths,
            cells=stand.cells,
        )

    def _board_envelope(self) -> Envelope:
        return Envelope(
            voltage=CELL_RANGE,
            current=(SETPOINT_DROP[0] / self.shunt, SETPOINT_DROP[1] / self.shunt),
            trip_current=TRIP_DROP / self.shunt,
            source_voltage=DRIVE_RANGE,
            source_resistance=self.shunt,
            switching_time=math.ceil(self.relay_time / self.control_period - 0.1)
            * self.control_period,
            period=self.control_period,
            signals=frozenset(
                ["light", *(part for part in ("temperature", "camera") if getattr(self, part))]
            )
            | monitor_signals(self.monitors),
            resolution=self.camera.resolution if self.camera else None,
            limits=self.limits,
        )


@dataclass(frozen=True)
class BenchFile:
    path: Path | None
    """None for the bench that the twin has when there is no file."""
    bench: Bench
    owned: bool = False
    """This process has locked it already."""

    def changed(self, **keys: object) -> "BenchFile":
        return replace(self, bench=self.bench.model_copy(update=keys))


TWIN_BENCH = BenchFile(
    None,
    Bench.model_validate(
        {
            "name": "twin",
            "board": "rev-b",
            "temperature": {"type": "ds18b20"},
            "camera": {"device": "twin", "resolution": "1600x1200"},
        }
    ),
)


def find_bench(given: Path | None, *, needs_rig: bool = True) -> BenchFile:
    """A file that is named but missing is an error, never a reason to use the twin."""
    path = bench_path(given)
    found = load_bench(path) if path else TWIN_BENCH
    if needs_rig and not found.bench.has_rig:
        raise InputError(
            f'{path} has only monitors. Add a "board" or a "stand", or use "cycler sensors log".'
        )
    return found


def find_relay_pins(path: Path | None) -> tuple[RelayWiring, InputError | None]:
    """As well as they can be told from a file that has errors, since relays must open anyway."""
    try:
        return (load_bench(path) if path else TWIN_BENCH).bench.wiring, None
    except InputError as problem:
        assert path is not None
        pins = None
        with suppress(InputError):
            document = Document(read_text(path, MAX_BYTES))
            node = document.root.child("stand")
            if node and (stand := read_section(document, node, StandBlock)):
                return stand.wiring, problem
            pins = read_section(document, document.root.child("pins"), Pins)
        return RelayWiring((pins or Pins()).relays), problem


def with_secrets(stored: BenchFile) -> BenchFile:
    """A run folder holds no secrets, so a resumed run takes them from the bench file if it can."""
    with suppress(InputError):
        if stored.path:
            now = load_bench(stored.path).bench
            return stored.changed(notify=now.notify, web=now.web)
    return stored


def load_bench(path: Path) -> BenchFile:
    document = Document(read_text(path, MAX_BYTES))
    bench = read_section(document, document.root, Bench)
    document.raise_problems()
    assert bench
    if bench.camera and (video := path.parent / bench.camera.device).is_file():
        camera = bench.camera.model_copy(update={"device": str(video.resolve())})
        bench = bench.model_copy(update={"camera": camera})
    return BenchFile(path, bench if bench.name else bench.model_copy(update={"name": path.stem}))
