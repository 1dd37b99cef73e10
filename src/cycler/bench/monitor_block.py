"""The `monitors` block of a bench file."""

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ..core.units import Dimension
from ..files.schema import ANY_CASE, Flag, Section, Text, parsed, quantity, whole_number

_MOST_ADDRESSES = 40
_POLLED_KEYS = ("cells", "every", "firmware", "burst_delay", "allow_balancing")


def _read_addresses(value: object) -> tuple[int, ...]:
    texts = [str(each).strip() for each in (value if isinstance(value, list) else [value])]
    for text in texts:
        if not (re.fullmatch(r"\d{1,3}", text) and 0 < int(text) < 256):
            raise ValueError(f'"{text}" is not an address. Write numbers from 1 to 255: [31, 32].')
    if len(set(map(int, texts))) < len(texts) or len(texts) > _MOST_ADDRESSES:
        raise ValueError(f"list each address once, and no more than {_MOST_ADDRESSES}.")
    return tuple(map(int, texts))


class MonitorBlock(Section):
    type: Annotated[Literal["polled", "streaming"], ANY_CASE] = Field(examples=["polled"])
    port: Text = Field(examples=["/dev/ttyUSB0"])
    addresses: Annotated[tuple[int, ...], parsed(_read_addresses, list)] = ()
    cells: Annotated[int, whole_number(1, 4)] = 1
    every: Annotated[float, quantity(Dimension.DURATION, 1, 60)] = 2.0
    firmware: Annotated[Literal["original", "extended"], ANY_CASE] = "original"
    burst_delay: Annotated[float, quantity(Dimension.DURATION, 0, 1e-3)] = 82.4e-6
    allow_balancing: Flag = False

    @model_validator(mode="after")
    def _suits_its_type(self) -> Self:
        if (self.type == "streaming") != bool(self.addresses):
            raise ValueError(
                'streaming sensors take "addresses: [31, 32]", in the order of their cells, and '
                'polled ones take "cells: 2". Give the one that suits.'
            )
        for key in _POLLED_KEYS if self.addresses else ():
            if getattr(self, key) != MonitorBlock.model_fields[key].default:
                raise ValueError(f'"{key}" is for polled sensors. Remove it.')
        return self


class Fitted(NamedTuple):
    block: MonitorBlock
    address: int
    cell: int

    @property
    def name(self) -> str:
        """In a calibration."""
        return f"{self.block.type} {self.address}"


def fitted_sensors(blocks: Sequence[MonitorBlock]) -> Iterator[Fitted]:
    """Cells are numbered on from one monitor to the next."""
    pairs = ((b, address) for b in blocks for address in b.addresses or range(1, b.cells + 1))
    return (Fitted(*pair, cell) for cell, pair in enumerate(pairs, 1))


def check_monitors(blocks: Sequence[MonitorBlock], cells: int | None) -> None:
    """`cells` are the rig's, if there is one."""
    if len({block.type for block in blocks}) < len(blocks):
        raise ValueError("two monitors of one type would share their radio. Keep one of each.")
    if len({block.port for block in blocks}) < len(blocks):
        raise ValueError("both monitors are on one port. Give each its own.")
    if cells is not None and (count := len(list(fitted_sensors(blocks)))) > cells:
        raise ValueError(
            f"the monitors have {count} sensors, but the rig measures only {cells} cell(s), and "
            'sensors may not be a cell\'s only guard. Set "cells" under "stand".'
        )


def monitor_signals(blocks: Sequence[MonitorBlock]) -> set[str]:
    """For `Envelope.signals`."""
    signals = {"cell_voltage"} if blocks else set()
    for block in blocks:
        if block.type == "polled":
            signals |= {"cell_temperature", "polled"}
            signals |= {"burst"} if block.cells == 1 or block.firmware == "extended" else set()
            signals |= {"balance"} if block.allow_balancing else set()
    return signals
