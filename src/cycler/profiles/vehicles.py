"""A vehicle, and the road-load model of the power at its wheels and at its battery."""

from pathlib import Path
from typing import Annotated, Any

import numpy
from numpy.typing import NDArray
from pydantic import Field

from ..core.errors import InputError
from ..core.units import Dimension
from ..files.schema import Section, quantity, read_section, unknown
from ..files.textfile import read_text
from ..files.yamlfile import MAX_BYTES, Document
from ..plan import Version

Values = NDArray[Any]
GRAVITY = 9.81
AIR_DENSITY = 1.293 * 273 / (8 + 273) * 1021 / 1013
"""At 8 °C and 1021 hPa, as in the published model."""
Share = Annotated[float, quantity(Dimension.FRACTION, 0, 1)]
Power = Annotated[float, quantity(Dimension.POWER, 0)]


class Vehicle(Section):
    version: Version = 1
    mass: Annotated[float, quantity(Dimension.MASS)] = Field(examples=["18 t"])
    frontal_area: Annotated[float, quantity(Dimension.AREA)] = Field(examples=["7.56 m2"])
    battery_energy: Annotated[float, quantity(Dimension.ENERGY)] = Field(examples=["85.8 kWh"])
    battery_voltage: Annotated[float, quantity(Dimension.VOLTAGE)] = 600.0
    drag_coefficient: float = Field(0.9, ge=0, le=3)
    rolling_resistance: float = Field(0.01, ge=0, le=0.5)
    efficiency: Annotated[float, quantity(Dimension.FRACTION, 0.1, 1)] = 0.9
    regeneration_efficiency: Share = 0.56
    regeneration_limit: Power = 1e12
    drive_limit: Power = 1e12
    peak_power: Power = 1e12
    """Of all its motors together. Asking for more gets a warning, and changes nothing."""
    auxiliaries: Power = 0.0

    def wheel_power(self, speed: Values, acceleration: Values, grade: Values) -> Values:
        angle = numpy.arctan(grade)
        pull = GRAVITY * (self.rolling_resistance * numpy.cos(angle) + numpy.sin(angle))
        drag = AIR_DENSITY * self.frontal_area * self.drag_coefficient * speed**2 / 2
        power: Values = (self.mass / 1000 * (pull + acceleration) + drag) * speed
        return power

    def traction_power(self, wheel: Values) -> Values:
        """From the battery; negative while braking.

        Brakes or a diesel do what is beyond a limit.
        """
        driving = numpy.minimum(wheel, self.drive_limit) / self.efficiency
        braking = numpy.maximum(wheel * self.regeneration_efficiency, -self.regeneration_limit)
        return numpy.where(wheel > 0, driving, braking)


_VOLVO = {
    "frontal_area": "8.364 m2",
    "drive_limit": "150 kW",
    "regeneration_limit": "150 kW",
    "peak_power": "327 kW",  # With the diesel's 177 kW.
}
BUSES = {
    "edda": {
        "mass": "18 t",
        "frontal_area": "7.56 m2",
        "battery_energy": "85.8 kWh",
        "battery_voltage": "621.6 V",
        "regeneration_limit": "145 kW",
        "peak_power": "290 kW",  # Assumed: a motor gives twice its rating for a short time.
    },
    "volvo-7900": {"mass": "19 t", "battery_energy": "19 kWh", **_VOLVO},
    "volvo-7900-articulated": {"mass": "29 t", "battery_energy": "2.4 kWh", **_VOLVO},
}


def find_vehicle(name: str) -> Vehicle:
    if name.lower() in BUSES:
        return Vehicle.model_validate(BUSES[name.lower()])
    if not Path(name).suffix and not Path(name).exists():
        raise InputError(
            f"--vehicle: {unknown('vehicle', name, BUSES)} It can also be a YAML file."
        )
    document = Document(read_text(Path(name), MAX_BYTES))
    vehicle = read_section(document, document.root, Vehicle)
    document.raise_problems()
    assert vehicle
    return vehicle
