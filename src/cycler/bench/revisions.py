"""The measuring board's nominal values, and how its two revisions differ."""

from dataclasses import dataclass

from ..drivers.ad7691 import FULL_SCALE

SHUNT_GAIN = 10
CURRENT_ZERO = 1.25
"""What the current ADC sees with no current, in V."""
DRIVE_LAG = 3.2e-3
DRIVE_RANGE = (0.1, 4.65)
"""The amplifier cannot go lower. The top is the highest cell voltage plus the shunt's share."""
CELL_RANGE = (0.1, 4.5)
# The drop across the shunt, so that these follow a bench's own shunt. At 100 Ω: setpoints from
# 1 µA to 1 mA, and a trip just inside the 1.25 mA at which the current ADC clips.
SETPOINT_DROP = (1e-4, 0.1)
TRIP_DROP = 0.115


@dataclass(frozen=True)
class Revision:
    name: str
    reference: float

    @property
    def zero_code(self) -> float:
        return CURRENT_ZERO / self.reference * FULL_SCALE


REVISIONS = {each.name: each for each in (Revision("rev-a", 2.5), Revision("rev-b", 3.0))}
