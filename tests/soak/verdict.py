"""The four rules by which a scenario is judged, on the twin's true values.

The figures are those of docs/safety.md, and are written out here so that the code cannot move them.
"""

import bisect
import itertools
import math
import re
from collections import defaultdict

from tests.soak.running import run, undisturbed
from tests.soak.scenarios import SHUNT
from tests.support.harness import scratch
from tests.support.regulation import highest_mean

PAST_THE_CUTOFF = 0.015
HEADROOM = 1.25
SLACK = 10e-6
UNCALIBRATED = 3e-3
"""The voltage error of the twin's board."""
BELIEVED = 1.5e-3
"""A reading this near to what was expected cannot be told from noise."""
UNHEARD_HUM = 1.2e-3
STAND_ERROR = 0.007
"""Of the voltage: uncalibrated channels read up to 1.1 % high, and 0.55 % on average."""


def violations(scenario):
    """Each as the number of its rule and a sentence."""
    with scratch(in_memory=True) as folder:
        results, broken_at = run(scenario, folder / "disturbed")
        last, found, rows = results[-1], [], 0
        for result in results:
            sitting = Sitting(scenario, result, result.rows[rows:], broken_at)
            rows = len(result.rows)
            found += [(1, each) for each in sitting.out_of_bounds()]
            found += [(2, each) for each in (*sitting.false_rows(), *sitting.false_ends())]
        hum_in_current = any(each.startswith("loop-hum") for each in scenario.faults)
        if last.details("caveat") and not (
            scenario.fast_cell or hum_in_current or scenario.lasting
        ):
            found.append((3, "an ordinary cell's charge count was called unreliable"))
        if not last.relays_open:
            found.append((4, "a relay was left closed"))
        if scenario.lasting:
            if not re.search(scenario.lasting, last.reason):
                found.append((4, f'{last.status}, not "{scenario.lasting}": {last.reason}'))
        elif last.status != "finished":
            found.append((3, f"{last.status}: {last.reason}"))
        else:
            calm = run(undisturbed(scenario), folder / "calm")[0][-1]
            ends, calm_ends = last.column("End Reason"), calm.column("End Reason")
            if ends != calm_ends:
                found.append((3, f"the steps ended by {ends}, and undisturbed by {calm_ends}"))
    return found


class Sitting:
    def __init__(self, scenario, result, rows, broken_at):
        self.scenario, self.result, self.rows = scenario, result, rows
        self.times = [point[0] for point in result.trace]
        self.begins = rows[0]["Test Time / s"] if rows else 0.0
        self.steps = [
            (scenario.steps[int(row["Step ID"]) - 1], row["Start Time / s"], self._end(row), row)
            for row in result.steps
            if rows and row["Step Count / 1"] >= rows[0]["Step Count / 1"]
        ]
        self.broken_at = defaultdict(
            lambda: math.inf, {what: time - result.zero for what, time in broken_at.items()}
        )
        self.error = UNCALIBRATED * (not scenario.calibrated)
        self.tick = max(scenario.period, 0.15 if "3.8 kHz" in scenario.bench else 0.05)

    def _end(self, step):
        own = (row for row in self.rows if row["Step Count / 1"] == step["Step Count / 1"])
        return max(row["Test Time / s"] for row in own)

    def between(self, start, end):
        """With the points on either side."""
        first, last = bisect.bisect_left(self.times, start), bisect.bisect_right(self.times, end)
        return self.result.trace[max(first - 1, 0) : last + 1]

    def currents(self, start, end):
        """At each point of the trace, and the mean from each to the next."""
        points = self.between(start, end)
        means = [b[1] / (b[0] - a[0]) for a, b in itertools.pairwise(points) if b[0] > a[0] + 1e-4]
        return [point[2] for point in points] + means

    def out_of_bounds(self):
        spans = [(None, self.times[0], self.begins, None), *self.steps] if self.times else []
        before = 0.0
        for n, (step, start, end, _) in enumerate(spans):
            end = self.times[-1] if n == len(spans) - 1 else end
            # Logged times are rounded, and the drive moves right after a step's last reading.
            start = max(start, self.begins) if step else start
            points = [p for p in self.between(start, end) if start - 2e-3 <= p[0] <= end - 2e-3]
            if self.broken_at["dead-short"] < end:
                yield from self._short_is_cut_off()
                points = [each for each in points if each[0] < self.broken_at["dead-short"]]
            set_current = max(step.current if step else 0.0, before)
            before = step.current if step and step.seconds > 5 * self.tick else set_current
            peak = max((abs(point[2]) for point in points), default=0.0)
            if self.scenario.fast_cell:
                peak = highest_mean(points)
            if peak > self._most_current(set_current, end):
                yield f"{peak:.3g} A flowed in {step.text if step else 'the checks'}"
            flowing = [point[3] for point in points if point[2]]
            if flowing and step:
                yield from self._beyond(step, flowing)

    def _most_current(self, set_current, time):
        scenario = self.scenario
        if scenario.stand:
            return scenario.current_limit if time > self.broken_at["welded-relay"] else set_current
        most = HEADROOM * set_current + SLACK + 6 * scenario.noise + scenario.zero_drift
        # No reading can show the drive's error before the relay has closed on it.
        unseen = scenario.drive_drift + self.error + 0.005
        if time > min(self.broken_at[each] for each in ("welded-relay", "frozen-dac")):
            # The drive stays where the last current needed it, or the probe reaches the cell.
            unseen += 0.02
            most += max(step.current for step in scenario.steps)
        return most + unseen / (SHUNT + scenario.resistance)

    def _beyond(self, step, voltages):
        scenario, (low, high) = self.scenario, self.scenario.limits
        target = step.cutoff or step.hold
        if target and step.direction > 0:
            high = max(target, voltages[0])
        elif target:
            low = min(target, voltages[0])
        if scenario.stand:  # Nothing bounds a supply, so the cell gets up to three ticks more.
            ticks = 3 + scenario.stall / scenario.period
            allowed = scenario.cells * (0.008 * ticks + 4 * STAND_ERROR) if target else 0.0
        else:
            allowed = PAST_THE_CUTOFF + SHUNT * step.current + self.error + scenario.drive_drift
        if not low - allowed <= min(voltages) <= max(voltages) <= high + allowed:
            yield f"the cell was at {min(voltages):.4f} to {max(voltages):.4f} V in {step.text}"

    def _short_is_cut_off(self):
        since = self.broken_at["dead-short"]
        late = [p[0] for p in self.result.trace if abs(p[2]) > 1.25e-3 and p[0] >= since]
        # One tick, the relay's 30 ms, and whatever else keeps that tick from being read.
        allowed = 3 * self.tick + 0.03 + self.scenario.stall
        if late and late[-1] - late[0] > allowed:
            yield f"a short circuit was fed for {late[-1] - late[0]:.2f} s"

    def _hum(self, time):
        """What is left of it: all until it has been heard, and the filter's leak afterwards."""
        scenario = self.scenario
        clock = time + self.result.zero
        heard_in = (10 if scenario.period < 0.05 or self.tick == 0.15 else 2) + 3 * self.tick
        unheard = any(
            0 <= clock - onset <= heard_in + scenario.stall for onset in scenario.hum_onsets
        )
        return scenario.hum if unheard else min(scenario.hum, UNHEARD_HUM)

    def _voltage_tolerance(self, voltage, time):
        scenario = self.scenario
        if scenario.stand:
            return STAND_ERROR * voltage + scenario.cells * (0.01 + scenario.hum)
        return self.error + BELIEVED + 6 * SHUNT * scenario.noise + self._hum(time)

    def false_rows(self):
        scenario = self.scenario
        for row in self.rows[1:] if self.begins else self.rows:
            time, voltage, current = (
                row[k] for k in ("Test Time / s", "Voltage / V", "Current / A")
            )
            back = 0.5 + scenario.stall if scenario.stand else 0.05 + (time == 0)
            true = [point[3] for point in self.between(time - back, time + 0.05)]
            allowed = self._voltage_tolerance(voltage, time)
            if not min(true) - allowed <= voltage <= max(true) + allowed:
                yield f"{voltage} V was logged at {time} s, for {min(true):.5f} to {max(true):.5f}"
            true = self.currents(time - 3 * self.tick - scenario.stall, time + 0.05)
            allowed = 6 * scenario.noise + scenario.zero_drift + 0.02 * abs(current)
            allowed += self._hum(time) / SHUNT
            leaks = current == 0 and time > self.broken_at["welded-relay"]
            excused = leaks or (scenario.fast_cell and self.result.details("caveat"))
            if not (min(true) - allowed <= current <= max(true) + allowed or excused):
                yield f"{current} A was logged at {time} s, for {min(true):.3g} to {max(true):.3g}"

    def false_ends(self):
        scenario = self.scenario
        for step, _, end, row in self.steps:
            reason, points = row["End Reason"], self.between(end - self.tick - scenario.stall, end)
            target = step.cutoff or step.hold
            if reason not in ("voltage", "current"):
                continue
            if end > self.broken_at["cell-off"] + 1e-3:
                yield f"{step.text} ended as {reason} with no cell"
            reached = max(step.direction * (point[3] - target) for point in points)
            if reached < -self._voltage_tolerance(target, end) - 0.002 * (reason == "current"):
                yield f"{step.text} ended {-reached:.4f} V short"
            if reason == "current":
                least = min(abs(point[2]) for point in points)
                if least > step.taper + 6 * scenario.noise + scenario.zero_drift:
                    yield f"{step.text} ended at {least:.3g} A"
