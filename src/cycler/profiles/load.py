"""The C-rate of each second of a trace, and the figures that describe it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy

from ..core.errors import InputError
from .mending import GRIP
from .traces import Trace
from .vehicles import Values, Vehicle

_ACCELERATION_CLASSES = (-1.0, -0.45, 0.5, 1.0)


class Load(NamedTuple):
    rates: Values
    figures: dict[str, float | None]
    warnings: tuple[str, ...] = ()
    """Where it asks for more than the vehicle could give."""


def load_from(
    trace: Trace, vehicle: Vehicle | None, capacity: float | None, levels: tuple[float, ...]
) -> Load:
    """`capacity` is that of the battery whose current was measured.

    `levels` rise from discharge.
    """
    if trace.kind == "acceleration":
        return Load(
            numpy.array(levels[::-1])[numpy.digitize(trace.values[:-1], _ACCELERATION_CLASSES)], {}
        )
    if trace.kind == "current":
        capacity = capacity or (
            vehicle.battery_energy / vehicle.battery_voltage if vehicle else None
        )
        if not capacity:
            raise InputError(
                'A current needs its battery\'s size. Add --capacity "46 Ah" or --vehicle.'
            )
        rates = trace.values[:-1] * 3600 / capacity
        return Load(rates, {}, tuple(_beyond_as_current(vehicle, rates)) if vehicle else ())
    if vehicle is None:
        raise InputError("A speed trace needs a vehicle. Add --vehicle edda, or name a YAML file.")
    acceleration = numpy.zeros(len(trace.values))
    for stretch in numpy.split(
        numpy.arange(len(trace.known)), numpy.flatnonzero(numpy.diff(trace.known)) + 1
    ):
        if len(stretch) > 1:
            acceleration[stretch] = numpy.gradient(trace.values[stretch])
    wheel = vehicle.wheel_power(trace.values, acceleration, trace.grade)
    traction = vehicle.traction_power(wheel)[:-1]
    battery, driving = traction + vehicle.auxiliaries, traction.clip(min=0).sum()
    figures = {
        "distance_m": trace.distance,
        "peak_speed_m_per_s": trace.values.max(),
        "energy_wh_per_km": battery.sum() / 3.6 / trace.distance if trace.distance else None,
        "peak_wheel_power_w": wheel.max(),
        "peak_braking_power_w": abs(min(wheel.min(), 0)),
        "peak_battery_power_w": battery.max(),
        "peak_regeneration_power_w": abs(min(traction.min(), 0)),
        "regenerated_share": abs(traction.clip(max=0).sum()) / driving if driving else None,
    }
    warnings = _beyond(vehicle, wheel[:-1], acceleration[:-1])
    return Load(-battery * 3600 / vehicle.battery_energy, figures, tuple(warnings))


def _beyond(vehicle: Vehicle, wheel: Values, acceleration: Values) -> Iterator[str]:
    if (over := abs(acceleration) > GRIP).any():
        yield (
            f"For {over.sum()} s the speed changes faster than tyres allow, by up to "
            f"{abs(acceleration).max():.0f} m/s² at {abs(acceleration).argmax()} s. "
            "Check the trace there, and the units of its time and speed."
        )
    peak = f"up to {wheel.max() / 1000:,.1f} kW at {wheel.argmax()} s"
    if (over := wheel > vehicle.peak_power).any():
        yield (
            f"For {over.sum()} s the trip asks for more than the vehicle's peak of "
            f"{vehicle.peak_power / 1000:g} kW: {peak}. Check the trace there, and that your cell "
            "can take the peak discharge."
        )
    if (over := wheel > vehicle.drive_limit).any():
        yield (
            f"For {over.sum()} s the trip asks for more than the electric drive's "
            f"{vehicle.drive_limit / 1000:g} kW: {peak}. The profile has only the drive's share."
        )


def _beyond_as_current(vehicle: Vehicle, rates: Values) -> Iterator[str]:
    drawn = -rates * vehicle.battery_energy / 3600
    most = min(vehicle.peak_power, vehicle.drive_limit) / vehicle.efficiency + vehicle.auxiliaries
    if (over := drawn > most).any():
        yield (
            f"For {over.sum()} s the current is more than the vehicle's drive takes at its peak "
            f"power: up to {-rates.min():.3g} C at {rates.argmin()} s. Check the trace there, and "
            "the battery's capacity."
        )
