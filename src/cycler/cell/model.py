"""A cell as an open-circuit curve, a series resistance and one RC pair.

The curves are smooth approximations of each chemistry's shape, fitted to no real cell.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ..plan import Plan
from ..rigs import Bench

DEFAULT_CAPACITY = 0.72
"""Coulombs: 200 µAh."""
DEFAULT_STAND_CAPACITY = 9000.0
PAIR_SHARE = 0.3
"""The RC pair's resistance, as a share of the series resistance."""
PAIR_TIME = 20.0
VOLTMETER_RESISTANCE = 10e6


def _end(distance: float, width: float) -> float:
    """A steep end of a curve: 1 at the end, fading inside it and a straight line beyond."""
    return math.exp(-distance / width) if distance > 0 else 1 - distance / width


def _lfp(soc: float) -> float:
    """Against lithium."""
    return 3.395 + 0.05 * soc - 0.9 * _end(soc, 0.02) + 0.5 * _end(1 - soc, 0.015)


def _nmc(soc: float) -> float:
    inside = min(max(soc, 0.0), 1.0)
    return 3.5 + 0.4 * soc + 0.25 * inside**3 - 0.6 * _end(soc, 0.04) + 0.1 * _end(1 - soc, 0.03)


def _graphite(soc: float) -> float:
    """Against lithium. Charging raises the voltage, which here means taking lithium out."""
    stage = 0.04 * (1 + math.tanh((soc - 0.75) / 0.06))
    return 0.105 + 0.06 * soc + stage - 0.08 * _end(soc, 0.03) + _end(1 - soc, 0.03)


def _lead_acid(soc: float) -> float:
    """Its rise toward 2.4 V is really a polarisation, which here stays on after the charge."""
    return 1.98 + 0.125 * soc - 0.3 * _end(soc, 0.02) + 0.35 * _end(1 - soc, 0.002)


def straight(low: float, high: float, soc: float) -> float:
    return low + (high - low) * soc


CURVES = {"lfp": _lfp, "nmc": _nmc, "graphite": _graphite, "lead-acid": _lead_acid}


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

    @property
    def inner_voltage(self) -> float:
        """The voltage behind the series resistance."""
        return self.curve(self.soc) + self.pair_voltage

    @property
    def stiffness(self) -> float:
        """The open-circuit curve's slope here, in volts per coulomb."""
        return (self.curve(self.soc + 1e-6) - self.curve(self.soc)) / 1e-6 / self.capacity

    def pass_charge(self, charge: float, seconds: float) -> None:
        self.soc += charge / self.capacity
        settled = charge / seconds * self.pair_resistance
        self.pair_voltage += (self.pair_voltage - settled) * math.expm1(-seconds / self.pair_time)


def model_cell(plan: Plan) -> CellModel:
    """The plan's cell, with what it leaves out filled in to suit its limits."""
    cell, (low, high) = plan.cell, (each / plan.envelope.cells for each in plan.limits.voltage)
    fitting = (name for name, curve in CURVES.items() if low < curve(0.5) < high)
    guess = next(fitting, "other")
    chemistry = cell.chemistry or guess
    margin = 0.01 * (high - low)
    curve = CURVES.get(chemistry) or partial(straight, low + margin, high - margin)
    capacity = cell.capacity or (
        DEFAULT_STAND_CAPACITY if plan.envelope.paths else DEFAULT_CAPACITY
    )
    # A drop of 20 mV at 1C: 100 Ω for 200 µAh.
    resistance = cell.resistance or min(0.02 * 3600 / capacity, 1000.0)
    # "Empty" and "full" mean inside the plan's own window, where that cuts the curve's ends off.
    nearby = (cell.soc + math.copysign(n / 1000, 0.5 - cell.soc) for n in range(50))
    soc = next((each for each in nearby if low + 0.005 < curve(each) < high - 0.005), cell.soc)
    return CellModel(chemistry, curve, capacity, resistance, soc, PAIR_SHARE * resistance)


def in_series(cell: CellModel, count: int) -> CellModel:
    if count == 1:
        return cell
    ohms = {name: getattr(cell, name) * count for name in ("resistance", "pair_resistance")}
    return replace(cell, curve=lambda soc: count * cell.curve(soc), **ohms)


def any_cell(bench: Bench | None = None) -> CellModel:
    """For commands that have no plan. Streaming sensors are made for a starter battery."""
    if bench and any(each.type == "streaming" for each in bench.monitors):
        return CellModel("lead-acid", _lead_acid, 88 * 3600, 0.0015, 0.75)
    return CellModel("lfp", _lfp, DEFAULT_CAPACITY, 100.0)


def resistor_on_the_terminals(with_voltmeter: bool) -> CellModel:
    ohms = 1 / (1 / 5000 + with_voltmeter / VOLTMETER_RESISTANCE)
    return CellModel("resistor", partial(straight, 0.0, 0.0), 1.0, ohms)
