"""Which steps of a log belong to which method, and so what kind of experiment it was."""

from functools import cached_property

import numpy

from ..record import columns as c
from .cycles import CycleKind
from .log import Values
from .results import Results
from .scan import END
from .step_facts import LONGEST_PULSE, find_pulses
from .steps import IS_HELD

_LONGEST_INTERRUPTION = 120.0
_SERIES = 3
"""So many of a kind make a method."""
_OTHER_RATE = 1.4


class Experiment:
    """Each of its arrays has places in `all_steps`."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._steps = steps = results.all_steps
        self.seconds = steps[c.DURATION].to_numpy()
        self._resting = steps[c.STEP_TYPE].isin(c.RESTING).to_numpy()
        self.net = (steps[c.STEP_TOTALS[0]] - steps[c.STEP_TOTALS[1]]).to_numpy()
        swept = steps[c.STEP_TYPE].isin(("SWEEP", "PROFILE"))
        self._steady = ~(swept | steps[IS_HELD]).to_numpy() & ~self._resting & (self.net != 0)

    @cached_property
    def short_pulses(self) -> Values:
        short = numpy.array(find_pulses(self._results.facts, self._results.setting.capacity))
        if self._results.is_ours:  # Also those that a cut-off has ended early.
            numbers = self._steps[c.STEP_ID]
            short |= numbers.isin(numbers[short]).to_numpy() & (self.seconds <= LONGEST_PULSE)
        return numpy.flatnonzero((short & self._steady)[1:]) + 1

    @property
    def pulses(self) -> Values:
        """In a log without short ones, every steady current after a rest is taken."""
        after_a_rest = numpy.flatnonzero(self._steady[1:] & self._resting[:-1]) + 1
        return self.short_pulses if len(self.short_pulses) else after_a_rest

    @cached_property
    def titrations(self) -> Values:
        """The currents that a rest follows."""
        return numpy.flatnonzero(self._steady[:-1] & self._resting[1:])

    @property
    def interruptions(self) -> Values:
        """The short rests after a longer current."""
        rests = self.titrations + 1
        short = self.seconds[rests] <= numpy.minimum(self.seconds[rests - 1], _LONGEST_INTERRUPTION)
        return numpy.array(rests[short])

    @property
    def holds(self) -> Values:
        return numpy.flatnonzero(self._steps[IS_HELD])

    @property
    def rests(self) -> Values:
        return numpy.flatnonzero(self._resting & (self.seconds > 0))

    @cached_property
    def rates(self) -> dict[int, float]:
        """For each cycle with a retention, the mean current with which it delivered."""
        rated = (each for each in self._results.judged if each.retention)
        rates = {cycle.number: cycle.rate(self._results.is_negative) for cycle in rated}
        return {number: rate for number, rate in rates.items() if rate}

    @cached_property
    def kinds(self) -> list[str]:
        """Those that it has, the most particular first."""
        steps, seconds = self._steps, self.seconds
        relaxed = self.titrations[seconds[self.titrations + 1] >= seconds[self.titrations] / 2]
        relaxed = relaxed[seconds[relaxed + 1] > _LONGEST_INTERRUPTION]
        held = (steps[END] - steps["held from"])[steps[IS_HELD]].sum()
        only_held = (steps[IS_HELD] & (steps["highest"] - steps["lowest"] < 0.05)).sum()
        cycled = [each for each in self._results.judged if each.kind is not CycleKind.PULSES]
        levels = numpy.log(sorted(self.rates.values()) or [1.0])
        found = {
            "sweeps": (steps[c.STEP_TYPE] == "SWEEP").any(),
            "gitt": self._in_a_row(relaxed) >= _SERIES,
            "ici": self._in_a_row(self.interruptions - 1) > _SERIES,
            "pulses": len(self.short_pulses) >= _SERIES - 1,
            "holds": held > seconds.sum() * 0.7
            or (only_held >= _SERIES and only_held > 2 * len(cycled)),
            "rests": seconds[self._resting].max(initial=0) > max(seconds.sum() / 2, 3600),
            "rates": (numpy.diff(levels) > numpy.log(_OTHER_RATE)).sum() >= _SERIES - 1,
            "cycling": any(
                s.type not in ("SWEEP", "PROFILE") and not s.type.startswith("CV")
                for each in cycled
                for s in each.main
            ),
        }
        found["pulses"] &= not (found["gitt"] and len(self.short_pulses) <= len(relaxed) + 1)
        found["cycling"] &= not found["holds"] or any(each.goes_both_ways for each in cycled)
        return [kind for kind, applies in found.items() if applies]

    def _in_a_row(self, places: Values) -> int:
        """The most of these that go the same way with only a rest between them."""
        follows = (numpy.diff(places) == 2) & (self.net[places[1:]] * self.net[places[:-1]] > 0)
        breaks = numpy.flatnonzero(numpy.concatenate([[True], ~follows, [True]]))
        return int(numpy.diff(breaks).max()) if len(places) else 0

    @cached_property
    def soc(self) -> Values:
        """At the start of each step, and after the last."""
        net = numpy.append(0.0, self.net.cumsum())
        capacity, logged = self._results.setting.capacity, self._steps.get(c.SOC)
        if capacity and logged is not None and logged.notna().any():
            at = int(logged.notna().argmax())
            return numpy.array(logged[at] + (net - net[at + 1]) / capacity)
        span = max(capacity or 0.0, numpy.ptp(net)) or numpy.nan
        rises = net.argmin() < net.argmax() and net[-1] > net.max() - numpy.ptp(net) / 2
        return numpy.array((net - net.min()) / span if rises else 1 + (net - net.max()) / span)

    @property
    def soc_rule(self) -> str:
        if c.SOC in self._steps and self._steps[c.SOC].notna().any():
            return ""
        if not self._results.setting.capacity:
            return "The state of charge runs from 0 to 100 % over the charge that this log spans."
        end = "emptiest point as 0" if self.soc.min() == 0 else "fullest point as 100"
        return f'The state of charge takes the run\'s {end} %. A plan can say with "set_soc".'
