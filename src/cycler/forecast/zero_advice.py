"""For the forecast: how long current flows between two measurements of the current's zero."""

from ..core.units import amps
from ..plan import Plan

SMALL_DROP = 5e-3
"""Across the shunt, so 50 µA. A drift of 0.1 µA is then 0.2 % of the current."""
LONGEST = 86400.0
_MEASURING = 2.0
"""How long the rig measures in an interruption. A shorter rest is not counted on."""
_PROBING_TICKS = 3


class Unzeroed:
    def __init__(self, plan: Plan) -> None:
        self._every, rig = plan.zero_every, plan.envelope
        self._small = SMALL_DROP / rig.source_resistance if rig.source_resistance else 0.0
        self.interruption = 2 * rig.switching_time + _MEASURING + _PROBING_TICKS * rig.period
        self._flowing = self._resting = self._at_small = self._longest = 0.0

    def add(self, seconds: float, current: float | None) -> int:
        """None while the path is open. Gives how often `zero_every` interrupts this time."""
        self._resting = self._resting + seconds if current is None else 0.0
        if self._resting >= _MEASURING:
            self._flowing = self._at_small = 0.0
        if current is None:
            return 0
        self._flowing += seconds
        self._at_small += seconds * (abs(current) < self._small)
        self._longest = max(self._longest, self._at_small)
        if self._every is None:
            return 0
        count, self._flowing = divmod(self._flowing, self._every)
        return int(count)

    def advice(self, forecast: float, whole: float) -> list[str]:
        """`forecast` is the time that was worked through, and `whole` that of all of the plan."""
        never_rests = self._flowing > forecast / 2 > 0 and self._at_small > 0
        longest = self._at_small * whole / forecast if never_rests else self._longest
        if self._every is not None or max(longest, self._longest) <= LONGEST:
            return []
        return [
            f"Currents under {amps(self._small)} flow for over a day without a rest, and only in a "
            'rest is the drift of the current\'s zero measured. Add "zero_every: 1 h" to the plan.'
        ]
