"""The `stand` block of a bench file."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..core.units import Dimension
from ..files.schema import Flag, Section, quantity, whole_number
from ..plan import PowerPath
from .wiring import SPI0_PINS, STROBE_TIME, Gpio, RelayWiring, require_low_at_boot

MOST_CELLS = 12
_RELAY_PINS = {1: 16, 2: 20, 3: 21, 4: 26}
Seconds = Annotated[float, quantity(Dimension.DURATION, 0.001, 0.2)]


class PathBlock(Section):
    relay: Annotated[int, whole_number(1, 4)] = Field(examples=["1"])
    current: Annotated[float, quantity(Dimension.CURRENT, -500, 500)] = Field(examples=["-2.5 A"])
    voltage: Annotated[float | None, quantity(Dimension.VOLTAGE)] = None
    tolerance: Annotated[float, quantity(Dimension.FRACTION, 0.01, 0.9)] = 0.15
    closes_in: Seconds = 0.009
    opens_in: Seconds = 0.05
    pin: Annotated[int | None, whole_number(2, 27)] = None

    @model_validator(mode="after")
    def _has_a_current(self) -> Self:
        if abs(self.current) < 0.1:
            raise ValueError("the Hall sensor needs 0.1 A or more. A load's current is negative.")
        return self


class Decoder(Section):
    bits: tuple[Gpio, Gpio, Gpio] = Field(examples=["[16, 20, 21]"])
    """Worth 1, 2 and 4."""
    strobe: Gpio = Field(examples=["26"])


class StandBlock(Section):
    paths: Annotated[tuple[PathBlock, ...], Field(min_length=1)] = Field(
        examples=["[{relay: 1, current: -2.5 A}]"]
    )
    cells: Annotated[int, whole_number(1, MOST_CELLS)] = 1
    decoder: Decoder | None = None
    hall_backwards: Flag = False
    adc_select: Gpio = 17
    address: tuple[Gpio, Gpio, Gpio, Gpio] = (22, 23, 24, 25)
    enable: Gpio = 5
    """Pulled high while the Pi boots, which keeps the multiplexer off."""

    @model_validator(mode="after")
    def _is_wired_once(self) -> Self:
        if len({path.relay for path in self.paths}) < len(self.paths):
            raise ValueError("two paths have the same relay. List each relay once.")
        relays = self.wiring
        pins = (
            *relays.pins,
            relays.strobe,
            self.adc_select,
            *self.address,
            self.enable,
            *SPI0_PINS,
        )
        number, uses = Counter(pins).most_common(1)[0]
        if uses > 1:
            raise ValueError(f"GPIO {number} is used twice, or by the SPI bus. Choose another pin.")
        require_low_at_boot(relays.pins)
        return self

    @property
    def wiring(self) -> RelayWiring:
        if self.decoder:
            return RelayWiring(self.decoder.bits, self.decoder.strobe)
        return RelayWiring(tuple(path.pin or _RELAY_PINS[path.relay] for path in self.paths))

    @property
    def power_paths(self) -> tuple[PowerPath, ...]:
        return tuple(
            PowerPath(
                *(path.relay, path.current, path.voltage),
                lost_time=self.break_time + path.closes_in - path.opens_in,
            )
            for path in self.paths
        )

    def release_time(self, relay: int) -> float:
        """For how long current goes on flowing once the program begins to open this relay."""
        opens_in = next(path.opens_in for path in self.paths if path.relay == relay)
        return opens_in + STROBE_TIME * bool(self.decoder)

    @property
    def break_time(self) -> float:
        """From opening one relay until the next may be told to close."""
        return 1.5 * max(path.opens_in for path in self.paths)
