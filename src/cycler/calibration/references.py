"""What a board is compared with: a multimeter on a serial port, or an operator who types."""

import statistics
from typing import Protocol

from ..core.errors import Fault
from ..core.units import Dimension, parse_quantity, show
from ..drivers import DMM4020, MeterError
from ..rigs import METER_ADVICE

_READINGS = 4
_TYPED = {"voltage": (Dimension.VOLTAGE, "V", 0.03), "current": (Dimension.CURRENT, "uA", 3e-6)}


class Operator(Protocol):
    def tell(self, text: str) -> None: ...

    def confirm(self, text: str) -> None:
        """Returns once the operator has done what the text says."""

    def ask(self, question: str) -> str: ...


class Reference(Protocol):
    @property
    def name(self) -> str: ...

    async def read(self, expected: float) -> float:
        """`expected` is what the board itself reads."""

    async def close(self) -> None: ...


class SerialReference:
    def __init__(self, meter: DMM4020) -> None:
        self._meter = meter
        self.close = meter.close

    @property
    def name(self) -> str:
        return self._meter.identity

    async def read(self, expected: float) -> float:
        settings = self._meter.settings
        part = f"The {settings.quantity} meter on {settings.port}"
        try:
            values = [await self._meter.read() for _ in range(_READINGS)]
        except MeterError as error:
            raise Fault(f"{part} is lost: {error}. {METER_ADVICE}") from None
        if None in values:
            raise Fault(f'{part} is overloaded. Remove its "range" from the bench file.')
        return statistics.fmean(value or 0.0 for value in values)


class TypedReference:
    name = "a meter read by the operator"

    def __init__(self, operator: Operator, quantity: str) -> None:
        self._operator = operator
        self._quantity = quantity

    async def read(self, expected: float) -> float:
        dimension, unit, amount = _TYPED[self._quantity]
        board = show(expected, dimension)
        while True:
            text = self._operator.ask(f"The meter's {self._quantity}, in {unit} (board: {board})")
            try:
                value = parse_quantity(f"{text} {unit}" if text[-1:].isdigit() else text, dimension)
            except ValueError as error:
                self._operator.tell(str(error))
                continue
            if abs(value.value - expected) < amount + 0.05 * abs(expected):
                return value.value
            self._operator.tell(f"{value} is far from {board}. Check the meter, and type it again.")

    async def close(self) -> None:
        pass
