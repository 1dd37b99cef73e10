"""The blocks of a bench file that describe the board and the instruments."""

import re
from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..core.units import Dimension
from ..drivers import CameraSettings
from ..files.schema import ANY_CASE, Flag, Section, Text, parsed, quantity, whole_number
from .wiring import SPI0_PINS, Gpio, require_low_at_boot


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
