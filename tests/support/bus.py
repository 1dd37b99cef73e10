"""A drive cycle on the stand's twin: what is counted, beside what truly flowed."""

import json
from typing import NamedTuple

from battery_cycler.forecast import forecast
from tests.support.harness import ROOT, cycler, plan_text, read_bench, read_plan, simulate

BENCH = (ROOT / "plans/benches/bus-profile.yaml").read_text()
DECODER = BENCH.replace("  paths:", "  decoder: {bits: [16, 20, 21], strobe: 26}\n  paths:")
_CELL = "cell: {capacity: 2.5 Ah, chemistry: lfp, resistance: 10 mohm, soc: 80 %}"
_PLAN = plan_text("- profile: trip.csv", _CELL, "limits: {voltage: [2.5 V, 3.7 V]}")


class Charges(NamedTuple):
    """Each in Ah, as (charged, discharged)."""

    true: tuple[float, float]
    counted: tuple[float, float]
    summary: tuple[float, float]
    forecast: tuple[float, float]


def drive(folder, trace, quantise, bench=BENCH):
    options = ("--vehicle", "edda", "--quantise", quantise, "--out", "trip.csv")
    made = cycler("profile", trace, *options, cwd=folder)
    assert made.returncode == 0, made.stderr
    result = simulate(folder, _PLAN, bench, calibrated=False)
    assert result.status == "finished", result.reason
    (cycle,) = json.loads(cycler("summary", "run", "--json", cwd=folder).stdout)
    expected = forecast(read_plan(folder, _PLAN, read_bench(folder, bench)))
    last = result.rows[-1]
    return Charges(
        (result.truth.charged / 3600, result.truth.discharged / 3600),
        (last["Charging Capacity / Ah"], last["Discharging Capacity / Ah"]),
        (cycle["Cycle Charging Capacity / Ah"], cycle["Cycle Discharging Capacity / Ah"]),
        (expected.charged / 3600, expected.discharged / 3600),
    )
