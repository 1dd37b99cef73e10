"""The blocks of a plan other than its steps."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, model_validator

from ..core.units import Dimension
from ..files.schema import ANY_CASE, Section, Text, parsed, quantity, window

Window = tuple[float, float]
VOLTAGE_EXAMPLE = "[2.0 V, 4.0 V]"
SHORTEST_ZERO_EVERY = 10.0
"""Measuring the zero takes about 3 s."""
SLOW_LIMITS = {
    "temperature": Dimension.TEMPERATURE,
    "cell_voltage": Dimension.VOLTAGE,
    "cell_temperature": Dimension.TEMPERATURE,
}
"""The limits on signals that only some benches have."""


class Electrode(Section):
    """The keys of the cell on which its others can depend."""

    model_config = ConfigDict(extra="ignore")
    mass: Annotated[float | None, quantity(Dimension.MASS)] = None
    area: Annotated[float | None, quantity(Dimension.AREA)] = None
    diameter: Annotated[float | None, quantity(Dimension.LENGTH)] = None

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if self.area and self.diameter:
            raise ValueError('the cell has both "area" and "diameter". Remove one.')
        return self

    @property
    def surface(self) -> float | None:
        return math.pi * self.diameter**2 / 4 if self.diameter else self.area


class Cell(Electrode):
    model_config = ConfigDict(extra="forbid")
    id: Text = ""
    capacity: Annotated[float | None, quantity(Dimension.CHARGE)] = None
    electrode: Annotated[Literal["positive", "negative"] | None, ANY_CASE] = None
    chemistry: Annotated[
        Literal["lfp", "nmc", "graphite", "lead-acid", "other"] | None, ANY_CASE
    ] = None
    resistance: Annotated[float | None, quantity(Dimension.RESISTANCE)] = None
    soc: Annotated[float, quantity(Dimension.FRACTION, 0, 1)] = 0.5
    fade: Annotated[float | None, quantity(Dimension.FRACTION, 0, 0.5)] = None
    efficiency: Annotated[float | None, quantity(Dimension.FRACTION, 0.1, 1)] = None
    self_discharge: Annotated[float | None, quantity(Dimension.CURRENT, 0)] = None
    diffusion_time: Annotated[float | None, quantity(Dimension.DURATION, 1, 1e8)] = None
    double_layer_capacitance: Annotated[float | None, quantity(Dimension.CAPACITANCE, 1e-7)] = None
    charge_transfer_resistance: Annotated[float | None, quantity(Dimension.RESISTANCE, 0.001)] = (
        None
    )

    @model_validator(mode="after")
    def _double_layer_is_complete(self) -> Self:
        if (self.double_layer_capacitance is None) != (self.charge_transfer_resistance is None):
            raise ValueError(
                'a double layer needs both "double_layer_capacitance" and '
                '"charge_transfer_resistance". Give the other one too, or remove this one.'
            )
        return self

    @property
    def is_negative(self) -> bool:
        return self.electrode == "negative"


class Limits(Section):
    """Crossing one of these ends the run. A plan has them, and a bench may."""

    voltage: Annotated[Window | None, window(Dimension.VOLTAGE, VOLTAGE_EXAMPLE)] = None
    current: Annotated[float | None, quantity(Dimension.CURRENT)] = None
    temperature: Annotated[Window | None, window(Dimension.TEMPERATURE, "[10 degC, 40 degC]")] = (
        None
    )
    cell_voltage: Annotated[Window | None, window(Dimension.VOLTAGE, "[2.5 V, 3.65 V]")] = None
    cell_temperature: Annotated[
        Window | None, window(Dimension.TEMPERATURE, "[10 degC, 65 degC]")
    ] = None
    charge: Annotated[float | None, quantity(Dimension.CHARGE)] = None
    time: Annotated[float | None, quantity(Dimension.DURATION)] = None

    def within(self, other: "Limits") -> "Limits":
        """The tighter of each pair of limits."""
        tighter = {key: _tighter(value, getattr(other, key)) for key, value in self}
        return Limits.model_construct(**tighter)


def _tighter(one: Any, other: Any) -> Any:
    if one is None or other is None:
        return one or other
    return (
        (max(one[0], other[0]), min(one[1], other[1]))
        if isinstance(one, tuple)
        else min(one, other)
    )


class Recording(Section):
    """When a row is logged."""

    every: Annotated[float, quantity(Dimension.DURATION)] = 10.0
    voltage_change: Annotated[float | None, quantity(Dimension.VOLTAGE)] = None

    def overridden_by(self, other: "Recording | None") -> "Recording":
        if other is None:
            return self
        return self.model_copy(update={key: getattr(other, key) for key in other.model_fields_set})


def _read_version(text: object) -> int:
    if str(text) != "1":
        raise ValueError(
            f'this program reads format version 1, not "{text}". '
            'Upgrade cycler, or write "version: 1".'
        )
    return 1


Version = Annotated[int, parsed(_read_version)]


class Heading(Section):
    """The top level. Its blocks are read one by one, so that all their problems are found."""

    version: Version = 1
    name: Text = ""
    notes: Text = ""
    cycle_starts: Annotated[Literal["charge", "discharge", "marker"] | None, ANY_CASE] = None
    zero_every: Annotated[float | None, quantity(Dimension.DURATION, SHORTEST_ZERO_EVERY)] = None
    parameters: Any = None
    cell: Any = None
    limits: Any = None
    record: Any = None
    camera: Any = None
    steps: Any = None
