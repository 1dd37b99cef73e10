"""The C-rate of each second of a trace, and the figures that describe it."""

from typing import NamedTuple

import numpy

from ..core.errors import InputError
from .traces import Trace
from .vehicles import Values, Vehicle

_ACCELERATION_CLASSES = (-1.0, -0.45, 0.5, 1.0)


class Load(NamedTuple):
    rates: Values
    figures: dict[str, float | None]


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
        return Load(trace.values[:-1] * 3600 / capacity, {})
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
    return Load(-battery * 3600 / vehicle.battery_energy, figures)
