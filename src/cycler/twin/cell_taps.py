"""The twin's cells as its wireless sensors meet them."""

from .board import TwinBoard
from .stand import Pack, TwinStand


class Taps:
    """In a calibration it is also the supply and its meter."""

    name = "a simulated meter"

    def __init__(self, board: TwinBoard | TwinStand) -> None:
        self.broken = board.broken
        self.applied: float | None = None
        """In a calibration, a supply's voltage in place of every cell's."""
        self._analog = board.analog

    async def read(self, expected: float) -> float:
        return self.applied or 0.0

    async def close(self) -> None:
        self.applied = None

    def advance(self, time: float) -> None:
        self._analog.advance(time)

    def voltage(self, cell: int) -> float:
        """With the sensor's own error: up to 0.4 % of gain and 6 mV of offset."""
        analog = self._analog
        true = analog.voltage_of(cell - 1) if isinstance(analog, Pack) else analog.terminal_voltage
        true = true if self.applied is None else self.applied
        return true * (1 + 0.002 * (cell * 2 % 5 - 2)) + 0.002 * (cell * 3 % 7 - 3) + 0.001

    def ripple(self, cell: int) -> float:
        """Lead-acid under more than 1C is taken to be cranking, with a tenth of ripple."""
        analog = self._analog
        model = analog.cells[cell - 1]
        cranking = model.chemistry == "lead-acid" and -analog.current * 3600 > model.capacity
        return -0.1 * analog.current * model.resistance if cranking else 0.0

    def bleed(self, cell: int, charge: float) -> None:
        model = self._analog.cells[cell - 1]
        model.soc -= charge / model.capacity

    def happened(self, fault: str) -> bool:
        """For a fault that strikes once."""
        struck = fault in self.broken
        self.broken.discard(fault)
        return struck
