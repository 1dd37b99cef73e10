"""Charge and energy since the start of the test. Every other total is a difference of these."""

from dataclasses import dataclass
from typing import NamedTuple


class Totals(NamedTuple):
    """Coulombs and joules, none of which ever falls."""

    charged: float = 0.0
    discharged: float = 0.0
    energy_in: float = 0.0
    energy_out: float = 0.0

    @property
    def net(self) -> float:
        return self.charged - self.discharged

    def since(self, start: "Totals") -> "Totals":
        return Totals(*(now - then for now, then in zip(self, start, strict=True)))


@dataclass(slots=True)
class Counters:
    """Charge against the direction of flow is held back until it is more than `noise_band`.

    Otherwise the noise on a current near zero would add to both counters without end.
    """

    noise_band: float
    direction: int = 0
    held_back: float = 0.0
    charged: float = 0.0
    discharged: float = 0.0
    energy_in: float = 0.0
    energy_out: float = 0.0

    @property
    def totals(self) -> Totals:
        return Totals(self.charged, self.discharged, self.energy_in, self.energy_out)

    @property
    def net(self) -> float:
        return self.charged - self.discharged

    def count(self, charge: float, voltage: float) -> None:
        charge += self.held_back
        if charge * self.direction <= 0 and abs(charge) <= self.noise_band:
            self.held_back = charge
            return
        self.held_back = 0.0
        if charge > 0:
            self.direction = 1
            self.charged += charge
            self.energy_in += charge * abs(voltage)
        else:
            self.direction = -1
            self.discharged -= charge
            self.energy_out -= charge * abs(voltage)
