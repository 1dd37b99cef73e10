"""How well a regulator does, by the twin's true current. Shared by the tests and `make bench`."""

import bisect
import itertools
from typing import NamedTuple

from tests.harness import plan_text, simulate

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
