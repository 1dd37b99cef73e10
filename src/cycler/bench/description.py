"""A bench: which hardware there is, how it is wired, and what it can do."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from ..core.units import Dimension
from ..files.schema import ANY_CASE, KeyProblem, Section, Text, parsed, quantity, whole_number
from ..files.yamlfile import normal_key
from ..plan import MATCH, Envelope, Limits, Version
from .blocks import CameraBlock, Meters, Pins, SpiSettings, Thermometers, Web
from .monitor_block import Fitted, MonitorBlock, check_monitors, fitted_sensors, monitor_signals
from .revisions import CELL_RANGE, DRIVE_RANGE, SETPOINT_DROP, TRIP_DROP
from .stand_block import MOST_CELLS, StandBlock
from .wiring import RelayWiring

MAX_THERMOMETERS = 5
STAND_PERIOD = 0.5
"""Seconds in a stand's default and shortest tick. From its firmware's cyclestep of 500 ms."""


def _read_urls(value: object) -> tuple[str, ...]:
    """They hold secrets, so no message may quote them."""
    urls = value if isinstance(value, list) else [value]
    if not all(isinstance(url, str) for url in urls):
        raise ValueError(
            '"notify" takes a list of webhooks or Apprise URLs, each in quotes, such as '
            '["ntfys://ntfy.sh/my-topic"].'
        )
    return tuple(map(str, urls))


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
    _warnings: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="before")
    @classmethod
    def _default_to_the_stand_period(cls, data: object) -> object:
        if isinstance(data, dict) and any(normal_key(key) == "stand" and data[key] for key in data):
            return {"control_period": f"{STAND_PERIOD} s"} | data
        return data

    @model_validator(mode="after")
    def _its_parts_go_together(self) -> Self:
        self._check_rig()
        if self.stand:
            self._check_stand_parts()
        if self.temperature and len(self.temperature.sensors) > self.most_thermometers:
            message = f"there are more than {self.most_thermometers} sensors. Remove some."
            raise KeyProblem(message, "temperature", "sensors")
        if self.limits.cell_voltage and "cell_voltage" not in self.envelope.signals:
            message = 'this bench measures no single cells. Use "voltage" as its limit.'
            raise KeyProblem(message, "limits", "cell_voltage")
        check_monitors(self.monitors, self.envelope.cells if self.has_rig else None)
        if self.limits.cell_temperature and "cell_temperature" not in self.envelope.signals:
            message = 'only polled sensors give a cell temperature. Use "temperature".'
            raise KeyProblem(message, "limits", "cell_temperature")
        if self.limits.temperature and not self.temperature:
            message = 'the temperature limits need a sensor. Add "temperature: {type: ds18b20}".'
            raise KeyProblem(message, "limits", "temperature")
        return self

    def _check_rig(self) -> None:
        if self.board and self.stand:
            raise KeyProblem('a bench has a "board" or a "stand", not both. Remove one.', "board")
        if self.has_rig or self.monitors:
            return
        if "stand" in self.model_fields_set:
            message = '"stand" is empty. Indent its "paths" under it, or give a "board" instead.'
            raise KeyProblem(message, "stand")
        message = '"board" is missing. Give one, such as "board: rev-b", or describe a "stand".'
        raise KeyProblem(message, "board")

    def _check_stand_parts(self) -> None:
        if self.camera:
            raise KeyProblem('a stand has no camera. Remove "camera".', "camera")
        if self.meters.fitted:
            raise KeyProblem('a stand has no meters. Remove "meters".', "meters")
        if self.temperature and self.temperature.type == "lm74":
            message = 'a stand has no LM74. Use "type: ds18b20", or remove "temperature".'
            raise KeyProblem(message, "temperature", "type")
        if self.control_period < STAND_PERIOD:
            raise KeyProblem(
                f'"control_period" is too short for a stand. Use {STAND_PERIOD} s or more.',
                "control_period",
            )

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about the bench's file. A bench that was read from a run folder has none."""
        return self._warnings

    def with_warnings(self, warnings: Iterable[str]) -> Self:
        copy = self.model_copy()
        copy._warnings = tuple(warnings)
        return copy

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
            readings=sum(1 / each.block.every for each in self.sensors),
            warnings=self.warnings,
        )
