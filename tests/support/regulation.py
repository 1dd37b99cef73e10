"""How well a regulator does, by the twin's true current. Shared by the tests and `make bench`."""

import bisect
import itertools
import random
from typing import NamedTuple

import numpy

from tests.support.harness import plan_text, simulate

WINDOW = (0.5, 4.4)
WIDE_LIMITS = f"limits: {{voltage: [{WINDOW[0]} V, {WINDOW[1]} V]}}"


def capacitor(ohms, farads):
    """The twin's straight-line cell spans 98 % of the limits, and starts at 2.45 V."""
    coulombs = farads * 0.98 * (WINDOW[1] - WINDOW[0])
    return f"cell: {{chemistry: other, capacity: {coulombs:.6g} As, resistance: {ohms} ohm}}"


def lfp(ohms, capacity, soc):
    return f"cell: {{chemistry: lfp, capacity: {capacity}, resistance: {ohms} ohm, soc: {soc} %}}"


class Response(NamedTuple):
    """Each figure but the settling time is a share of its target, so 1 is the pass mark."""

    settling: float
    overshoot: float
    mean_error: float


def tick_means(result, start, end, period=0.05):
    """The true current's mean over each period, as (start time, mean)."""
    points = result.between(start - 1, end + 1)
    times = [point[0] for point in points]
    charges = list(itertools.accumulate(point[1] for point in points))

    def charge_at(time):
        index = min(max(bisect.bisect(times, time), 1), len(times) - 1)
        share = (time - times[index - 1]) / (times[index] - times[index - 1])
        return charges[index - 1] + share * (charges[index] - charges[index - 1])

    edges = [start + n * period for n in range(round((end - start) / period) + 1)]
    return [(a, (charge_at(b) - charge_at(a)) / period) for a, b in itertools.pairwise(edges)]


def judge_step(result, number, target, before=0.0):
    """The step's beginning is taken before its relay closes."""
    steps = result.steps
    start = steps[number]["Start Time / s"]
    end = steps[number + 1]["Start Time / s"] if number + 1 < len(steps) else result.trace[-2][0]
    means = tick_means(result, start, min(end, result.rows[-1]["Test Time / s"]) - 0.05)
    currents = [current for _, current in means]
    band = max(0.01 * abs(target), 0.5e-6)
    outside = [
        means[n][0] - start
        for n in range(len(means) - 19)
        if abs(sum(currents[n : n + 20]) / 20 - target) > band
    ]
    sign = 1 if target > before else -1
    beyond = max(sign * (current - target) for current in currents)
    settled = currents[40:]
    return Response(
        max(outside, default=0.0),
        max(beyond, 0) / max(0.02 * max(abs(target), abs(target - before)), 1.5e-6),
        abs(sum(settled) / len(settled) - target) / (0.1e-6 + 0.0005 * abs(target)),
    )


def current_steps(folder, cell, currents, seconds=8, bench=None, until="", **options):
    """Sets each current in turn, from rest and with no rest between."""
    steps = "- rest: 0.5 s\n" + "".join(
        f"- {{{'dis' * (amps < 0)}charge: {abs(amps):.9f} A, for: {seconds} s{until}}}\n"
        for amps in currents
    )
    result = simulate(folder, plan_text(steps, cell, WIDE_LIMITS), bench, **options)
    if result.status != "finished":
        return result, []
    pairs = zip(currents, [0.0, *currents], strict=False)
    return result, [judge_step(result, n, *pair) for n, pair in enumerate(pairs, 1)]


def grid():
    """Every resistance, size and current for which the drive can reach for the whole step."""
    for ohms, farads, microamps in itertools.product(
        (0.3, 15, 320, 3000, 20000), (0.005, 0.1, 10, 20000), (1, 10, 20, 100, 1000)
    ):
        amps = microamps * 1e-6
        if amps * (1.1 * ohms + 8 / farads) < 1.9:
            yield ohms, farads, amps


class Hold(NamedTuple):
    mean_error: float
    overshoot: float
    """Both in volts."""


def voltage_hold(folder, ohms, farads, amps, seconds=25, bench=None, **options):
    """Constant current for about 5 s, and then constant voltage."""
    target = round(2.45 + amps * (1.07 * ohms + 5 / farads), 5)
    kind, sign = ("charge", 1) if amps > 0 else ("discharge", -1)
    steps = f"- {{{kind}: {abs(amps):.9f} A, hold_at: {target} V, for: {seconds} s}}"
    result = simulate(
        folder, plan_text(steps, capacitor(ohms, farads), WIDE_LIMITS), bench, **options
    )
    late = [point[3] for point in result.between(seconds - 8, seconds)]
    beyond = max(sign * (point[3] - target) for point in result.between(0, seconds))
    return result, Hold(abs(sum(late) / len(late) - target), max(beyond, 0))


LFP_ENDS = [
    (ohms, soc, amps)
    for ohms in (0.3, 100)
    for soc, amps in ((94, 1e-3), (6, -1e-3), (0, 1e-3), (100, -1e-3), (99.5, 1e-4), (0, 1e-5))
]


def lfp_end(folder, ohms, soc, amps, **options):
    """A 200 µAh cell into, or out of, a steep end of its curve."""
    until = f", until: {3.95 if amps > 0 else 2.3} V"
    return current_steps(folder, lfp(ohms, "200 uAh", soc), [amps], 50, until=until, **options)


def counting_error(folder, amps, seed=0, **options):
    """Counted against true charge, the worse of the two directions, over a cycle of 8 min."""
    steps = f"- {{charge: {amps:.6f} A, until: 3.5 V}}\n- rest: 5 s\n"
    steps += f"- {{discharge: {amps:.6f} A, until: 2.5 V}}"
    cell = capacitor(100, amps * 250)
    result = simulate(folder, plan_text(steps, cell, WIDE_LIMITS), seed=seed, **options)
    last, truth = result.rows[-1], result.truth
    return max(
        abs(last["Charging Capacity / Ah"] * 3600 / truth.charged - 1),
        abs(last["Discharging Capacity / Ah"] * 3600 / truth.discharged - 1),
    )


def late_ticks(launched):
    """Every tick comes up to 20 ms late, and one in ten up to 300 ms."""
    clock, dice = launched.ports.clock, random.Random(1)
    sleep_until = clock.sleep_until

    def sleep_longer(deadline):
        most = (0.3 if dice.random() < 0.1 else 0.02) * (launched.run.status().state == "running")
        return sleep_until(deadline + dice.uniform(0, most))

    clock.sleep_until = sleep_longer


HARD_BENCHES = {
    "rev-a": {"bench": "board: rev-a"},
    "3.8 kHz bus": {"bench": "board: rev-b\nspi: {clock: 3.8 kHz}"},
    "late ticks": {"prepare": late_ticks},
}
HARD_CASES = [
    (0.3, 20000, 1e-3),
    (0.3, 0.1, 1e-5),
    (15, 0.02, 1e-4),
    (320, 0.1, 9e-4),
    (3000, 10, 2e-4),
    (20000, 0.005, 2e-5),
]


def late_error(folder, ohms, farads, amps, **options):
    """The worst 1 s mean from 4 s into a step and its reversal, as a share of 2 % + 2 µA."""
    result, _ = current_steps(folder, capacitor(ohms, farads), [amps, -amps], **options)
    assert result.status == "finished", result.reason
    worst = 0
    for step, target in zip(result.steps[1:], (amps, -amps), strict=True):
        start = step["Start Time / s"]
        means = tick_means(result, start + 4, start + 7, period=1)
        worst = max(worst, *(abs(mean - target) for _, mean in means))
    return worst / (0.02 * amps + 2e-6)


def double_layer(series_ohms, transfer_ohms, farads):
    """A large cell behind a series resistance and a double layer."""
    return (
        f"cell: {{chemistry: other, capacity: 1 Ah, resistance: {series_ohms} ohm, "
        f"charge_transfer_resistance: {transfer_ohms} ohm, double_layer_capacitance: {farads} F}}"
    )


def true_charge(trace):
    """The times of a trace, and the net charge that has flowed until each."""
    return numpy.array([point[0] for point in trace]), numpy.cumsum([point[1] for point in trace])


def highest_mean(trace, window=0.05):
    """The largest true current in a trace, as a mean over any window of this length."""
    if not trace:
        return 0.0
    times, charges = true_charge(trace)
    return float(abs(numpy.interp(times + window, times, charges) - charges).max() / window)


class FastResponse(NamedTuple):
    highest: float
    """The highest 50 ms mean, as a share of the promised 125 % plus 10 µA."""
    counting_error: float
    """Of the worst step, as a share of the true charge."""
    delivered: float
    """The true charge as a share of what the plan asked for."""
    unreliable: bool
    """Whether the run warned that its count is unreliable."""


def fast_cell(folder, cell, amps, seconds=3, limit="1.15 mA", **options):
    """A charge, a discharge, a rest and a charge."""
    charge, discharge = (
        f"- {{{kind}: {amps:.9f} A, for: {seconds} s}}\n" for kind in ("charge", "discharge")
    )
    limits = WIDE_LIMITS.replace("}", f", current: {limit}}}")
    text = plan_text(charge + discharge + "- rest: 2 s\n" + charge, cell, limits)
    result = simulate(folder, text, **options)
    assert result.status == "finished", result.reason
    starts = [*result.column("Start Time / s"), result.rows[-1]["Test Time / s"]]
    (times, charges), true, errors = true_charge(result.trace), [], []
    for step, (start, end) in zip(result.steps, itertools.pairwise(starts), strict=True):
        if step["Step Type"] != "REST":
            true.append(float(numpy.diff(numpy.interp([start, end], times, charges))[0]))
            counted = step["Step Charging Capacity / Ah"] - step["Step Discharging Capacity / Ah"]
            errors.append(abs(counted * 3600 - true[-1]))
    return result, FastResponse(
        highest_mean(result.trace) / (1.25 * amps + 10e-6),
        max(error / abs(charge) for error, charge in zip(errors, true, strict=True)),
        sum(map(abs, true)) / (3 * amps * seconds),
        bool(result.details("caveat")),
    )


def fast_cells():
    """Double layers from 20 µF and whole cells from 400 µF, wherever the drive can reach."""
    currents = (2e-6, 10e-6, 100e-6, 900e-6)
    for series, transfer, farads, amps in itertools.product(
        (5, 50, 1000), (100, 1000, 10000), (20e-6, 100e-6, 1e-3), currents
    ):
        if amps * (series + transfer) < 1.5:
            yield double_layer(series, transfer, farads), amps
    for ohms, farads, amps in itertools.product((0.3, 50, 1000), (400e-6, 1e-3, 2.5e-3), currents):
        if amps * (1.3 * ohms + 3 / farads) < 1.5:
            yield capacitor(ohms, farads), amps
