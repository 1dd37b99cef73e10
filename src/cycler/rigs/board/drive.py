"""The one door to the DAC. No other code has the chip, and no way through here skips the bound."""

from ...bench import DRIVE_RANGE, Line, Revision
from ...control import Bound
from ...core.sample import Demand
from ...drivers import AD5680, Pin, SpiBus
from ...drivers.ad5680 import CODES
from ..relays import Refused
from .interlock import Interlock


class Drive:
    def __init__(
        self, bus: SpiBus, select: Pin, revision: Revision, fix: Line, interlock: Interlock
    ) -> None:
        self.__dac = AD5680(bus, select)
        self.__code: int | None = None
        self._interlock = interlock
        self._offset = fix.offset
        self.step = fix.gain * 2 * revision.reference / CODES
        self.error = 0.0
        """How much higher it is set than the ADCs see it."""
        self._setting = 0.0

    @property
    def setting(self) -> float:
        return self._setting

    @property
    def volts(self) -> float:
        """As the ADCs should see it."""
        return self._setting - self.error

    def move(self, by: float, demand: Demand, bound: Bound, slack: float) -> bool:
        """As far as the bound allows. Gives whether a voltage, or the range, holds it back."""
        before = self._setting
        move, by_voltage = bound.allow(before, self.error, by, demand, slack)
        self.__write(before + move)
        at_the_end = not DRIVE_RANGE[0] <= before + move <= DRIVE_RANGE[1]
        return (by_voltage or at_the_end) and abs(before + by - self._setting) > 2 * self.step

    def set_without_cell(self, volts: float) -> None:
        """For tests of the board itself."""
        if not self._interlock.cell_is_out:
            raise Refused("the drive may only be set freely with no cell at the board")
        self.__write(volts)

    def repeat(self) -> None:
        """The DAC cannot be read back, and a bus that spoils readings may have spoilt a write."""
        if self.__code is not None:
            self.__dac.write(self.__code)

    def __write(self, volts: float) -> None:
        low, high = DRIVE_RANGE
        volts = low if volts < low else high if volts > high else volts
        code = round((volts - self._offset) / self.step)
        if code != self.__code:
            self.__dac.write(code)
            self.__code = code
            self._setting = self._offset + code * self.step
