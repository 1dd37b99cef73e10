"""A cell as an open-circuit curve, a series resistance and one RC pair; if asked, it also ages,
leaks and diffuses.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from ..bench import Bench
from ..plan import Plan
from .curves import CURVES, lead_acid, lfp, straight
from .diffusion import Mode, sphere_modes

DEFAULT_CAPACITY = 0.72
"""Coulombs: 200 µAh."""
DEFAULT_STAND_CAPACITY = 9000.0
PAIR_SHARE = 0.3
"""The RC pair's resistance, as a share of the series resistance."""
PAIR_TIME = 20.0
VOLTMETER_RESISTANCE = 10e6


_LEAST_CAPACITY = 0.01
"""Of the first. A cell that is cycled by a fixed charge would otherwise fade to nothing."""


class CellState(NamedTuple):
    soc: float
    pair_voltage: float
    lags: tuple[float, ...]
    """Of the particles' surface, in the units of `soc`."""
    health: float
    """The capacity that is left. The resistance rises as its inverse."""


@dataclass(slots=True)
class CellModel:
    chemistry: str
    curve: Callable[[float], float]
    capacity: float
    resistance: float
    soc: float = 0.5
    pair_resistance: float = 0.0
    pair_time: float = PAIR_TIME
    pair_voltage: float = 0.0
    fade: float = 0.0
    kept: tuple[float, float] = (1.0, 1.0)
    """The share of a discharge, and of a charge, that changes the state of charge."""
    leak: float = 0.0
    """The current by which it discharges itself."""
    modes: tuple[Mode, ...] = ()
    lags: tuple[float, ...] = ()
    health: float = 1.0
    has_closed_form: bool = field(init=False)
    """Its response to a voltage has, over a move in which it does not age noticeably."""

    def __post_init__(self) -> None:
        self.has_closed_form = self.kept == (1, 1) and not (self.leak or self.modes)

    @property
    def inner_voltage(self) -> float:
        """The voltage behind the series resistance."""
        return self.curve(self.soc + sum(self.lags)) + self.pair_voltage

    @property
    def stiffness(self) -> float:
        """The open-circuit curve's slope here, in volts per coulomb."""
        return (self.curve(self.soc + 1e-6) - self.curve(self.soc)) / 1e-6 / self.capacity

    @property
    def state(self) -> CellState:
        return CellState(self.soc, self.pair_voltage, self.lags, self.health)

    def pass_charge(self, charge: float, seconds: float) -> None:
        if self.fade or not self.has_closed_form:
            self.take(self.after(charge / seconds, charge / seconds, seconds))
            return
        self.soc += charge / self.capacity
        settled = charge / seconds * self.pair_resistance
        self.pair_voltage += (self.pair_voltage - settled) * math.expm1(-seconds / self.pair_time)

    def after(self, start: float, end: float, seconds: float) -> CellState:
        """Where a current that goes straight from `start` to `end` would leave it."""

        def lagging(value: float, gain: float, rate: float, first: float, rise: float) -> float:
            reached = -math.expm1(-rate * seconds)
            ramped = rise * (1 - reached / (rate * seconds))
            return value * (1 - reached) + gain / rate * (first * reached + ramped)

        mean, rate = (start + end) / 2, 1 / self.pair_time
        health = self.health_after(mean * seconds)
        per_coulomb = 2 / (self.capacity * (1 + health / self.health))
        kept = self.kept[mean > 0]
        flux, rise = (start * kept - self.leak) * per_coulomb, (end - start) * kept * per_coulomb
        return CellState(
            self.soc + (flux + rise / 2) * seconds,
            lagging(self.pair_voltage, self.pair_resistance * rate, rate, start, end - start),
            tuple([lagging(x, *m, flux, rise) for x, m in zip(self.lags, self.modes, strict=True)]),
            health,
        )

    def health_after(self, charge: float) -> float:
        """A full cycle passes twice the capacity."""
        lost = -math.log1p(-self.fade) * abs(charge) / (2 * self.capacity)
        return max(self.health * (1 - lost), _LEAST_CAPACITY)

    def voltage_in(self, state: CellState, current: float) -> float:
        drop = current * self.resistance * self.health / state.health
        return self.curve(state.soc + sum(state.lags)) + state.pair_voltage + drop

    def take(self, state: CellState) -> None:
        share = state.health / self.health
        self.soc, self.pair_voltage, self.lags, self.health = state
        self.capacity *= share
        self.resistance /= share
        self.pair_resistance /= share


def model_cell(plan: Plan) -> CellModel:
    """The plan's cell, with what it leaves out filled in to suit its limits."""
    cell, (low, high) = plan.cell, (each / plan.envelope.cells for each in plan.limits.voltage)
    fitting = (name for name, curve in CURVES.items() if low < curve(0.5) < high)
    guess = next(fitting, "other")
    fresh_anode = cell.is_negative and "soc" not in cell.model_fields_set
    wanted = 1.0 if fresh_anode else cell.soc
    chemistry = cell.chemistry or guess
    margin = 0.01 * (high - low)
    curve = CURVES.get(chemistry) or partial(straight, low + margin, high - margin)
    capacity = cell.capacity or (
        DEFAULT_STAND_CAPACITY if plan.envelope.paths else DEFAULT_CAPACITY
    )
    # A drop of 20 mV at 1C: 100 Ω for 200 µAh.
    resistance = cell.resistance or min(0.02 * 3600 / capacity, 1000.0)
    # "Empty" and "full" mean inside the plan's own window, where that cuts the curve's ends off.
    nearby = (wanted + math.copysign(n / 1000, 0.5 - wanted) for n in range(50))
    soc = next((each for each in nearby if low + 0.005 < curve(each) < high - 0.005), wanted)
    # A negative electrode loses lithium on the way in, which is discharge, and leaks upward.
    way, kept = -1 if cell.is_negative else 1, cell.efficiency or 1.0
    modes = sphere_modes(cell.diffusion_time) if cell.diffusion_time else ()
    if cell.charge_transfer_resistance and cell.double_layer_capacitance:
        pair_resistance = cell.charge_transfer_resistance
        pair_time = pair_resistance * cell.double_layer_capacitance
    else:  # The default RC pair stands in for diffusion, unless that is modelled itself.
        pair_resistance, pair_time = 0.0 if modes else PAIR_SHARE * resistance, PAIR_TIME
    return CellModel(
        *(chemistry, curve, capacity, resistance, soc),
        pair_resistance=pair_resistance,
        pair_time=pair_time,
        fade=cell.fade or 0.0,
        kept=(kept, 1.0) if cell.is_negative else (1.0, kept),
        leak=way * (cell.self_discharge or 0.0),
        modes=modes,
        lags=(0.0,) * len(modes),
    )


def in_series(cell: CellModel, count: int) -> CellModel:
    if count == 1:
        return cell
    ohms = {name: getattr(cell, name) * count for name in ("resistance", "pair_resistance")}
    return replace(cell, curve=lambda soc: count * cell.curve(soc), **ohms)


def any_cell(bench: Bench | None = None) -> CellModel:
    """For commands that have no plan. Streaming sensors are made for a starter battery."""
    if bench and any(each.type == "streaming" for each in bench.monitors):
        return CellModel("lead-acid", lead_acid, 88 * 3600, 0.0015, 0.75)
    return CellModel("lfp", lfp, DEFAULT_CAPACITY, 100.0)


def resistor_on_the_terminals(with_voltmeter: bool) -> CellModel:
    ohms = 1 / (1 / 5000 + with_voltmeter / VOLTMETER_RESISTANCE)
    return CellModel("resistor", partial(straight, 0.0, 0.0), 1.0, ohms)
