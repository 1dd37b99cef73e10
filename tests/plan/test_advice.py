"""What `cycler check` warns of."""

import json
import re
import shlex

import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.forecast import forecast
from battery_cycler.plan import load_plan
from tests.support.harness import cycler, plan_text, read_bench, read_plan, simulate, write

NMC = "cell: {capacity: 200 uAh, chemistry: nmc}", "limits: {voltage: [2.8 V, 4.3 V]}"
GRAPHITE = "cell: {capacity: 200 uAh, chemistry: graphite}", "limits: {voltage: [1 mV, 2 V]}"
SWAPPED = "- repeat: 2\n  steps:\n  - {charge: 100 uA, until: 3.0 V}\n  - rest: 1 min"


@pytest.mark.parametrize(
    ("steps", "cell", "warning"),
    [
        ("- {charge: C/2, hold_at: 4.2 V, until: [4.2 V, C/20]}", NMC, ":5: .*never happens"),
        ("- {discharge: C/2, hold_at: 3 V, until: [3.1 V, C/20]}", NMC, ":5: .*never happens"),
        ("- {charge: C/2, hold_at: 4.1 V, until: [4.2 V, C/20]}", NMC, None),
        (SWAPPED, NMC, ":7: .*moves no charge"),
        (SWAPPED, ("", NMC[1]), ":7: .*moves no charge"),
        ("- {charge: C/2, until: 3.0 V}", NMC, None),
        ("- {discharge: 2C, for: 30 ms}", NMC, ":5: this step will last 50 ms, not 30 ms"),
        ("- {discharge: 2C, for: 120 ms}", NMC, ":5: this step will last 100 ms"),
        ("- {discharge: 2C, for: 100 ms}", NMC, None),
        ("- profile: p.csv", NMC, ":5: 1 of the profile's levels"),
        ("- {discharge: C/10, for: 9 h}", GRAPHITE, ":5: .*cannot take it under 100 mV"),
        (
            "- {discharge: 1C, until: [0.11 V, 0.1 s]}",
            (GRAPHITE[0].replace("}", ", soc: 90 %}"), GRAPHITE[1]),
            ":5: .*Raise the cut-off to 120 mV",
        ),
        ("- {charge: C/100, for: 5 h}", NMC, ":5: .*10 % of this current"),
        ("- {charge: 1C, hold_at: 4 V, until: 0.5 uA}", NMC, ":5: .*40 % of the final current"),
    ],
)
def test_a_warning_names_the_line(tmp_path, steps, cell, warning):
    write(tmp_path / "p.csv", "Time / s,Current / uA\n0,50\n0.02,0\n1,0")
    plan = read_plan(tmp_path, plan_text(steps, *cell))
    found = [*plan.warnings, *forecast(plan).warnings]
    assert [bool(re.search(warning, each)) for each in found] == [True] * bool(warning), found


def test_the_length_that_it_promises_is_the_true_one(tmp_path):
    result = simulate(tmp_path, plan_text("- {discharge: 2C, for: 120 ms}", *NMC))
    assert result.column("Duration / s") == [0.1]
    assert "will last 100 ms" in result.details("warning")[0]


def test_the_stand_refuses_short_levels_with_a_command_that_keeps_their_charge(tmp_path):
    rows = "".join(f"{n / 2},-5\n{n / 2 + 0.1},0\n" for n in range(100))
    write(tmp_path / "p.csv", f"Time / s,Current / A\n{rows}50,0")
    bench = read_bench(tmp_path, "stand: {paths: [{relay: 1, current: -5 A}]}")
    text = plan_text("- profile: p.csv", "cell: {capacity: 2.5 Ah, chemistry: lfp}")
    with pytest.raises(InputError, match=r":5: a level of 0.1 s") as refusal:
        read_plan(tmp_path, text, bench)
    assert load_plan(tmp_path / "plan.yaml", bench.bench.envelope, accepted=True)
    command = shlex.split(str(refusal.value).partition("profile: cycler ")[2])
    assert cycler(*command, cwd=tmp_path).returncode == 0
    write(tmp_path / "plan.yaml", text.replace("p.csv", "resampled.csv"))
    checked = json.loads(cycler("check", "plan.yaml", "--json", cwd=tmp_path).stdout)
    assert checked["discharge_ah"] == pytest.approx(50 / 3600)


@pytest.mark.parametrize(
    ("step", "shunt", "first", "advised"),
    [
        ("{discharge: 500 uA, until: %s}", 100, "120 mV", "150 mV"),
        ("{discharge: 123.4 uA, until: %s}", 100, "110 mV", "112.4 mV"),
        ("{charge: %s, until: 1 V}", 300, "1 uA", "1.334 µA"),
    ],
)
def test_typing_the_advised_value_removes_the_warning(tmp_path, step, shunt, first, advised):
    bench = read_bench(tmp_path, f"board: rev-b\nshunt: {shunt} ohm")
    (warning,) = read_plan(tmp_path, plan_text(f"- {step % first}", *GRAPHITE), bench).warnings
    assert advised in warning
    assert not read_plan(tmp_path, plan_text(f"- {step % advised}", *GRAPHITE), bench).warnings


@pytest.mark.parametrize(
    "step",
    [
        "{charge: C/2, hold_at: 4.097 V, until: C/20}",
        "{charge: C/2, hold_at: 4 V, until: [4.002 V, C/20]}",
    ],
)
def test_a_voltage_exactly_on_a_margin_gets_no_warning(tmp_path, step):
    limits = "limits: {voltage: [2.8 V, 4.1 V]}"
    assert not read_plan(tmp_path, plan_text(f"- {step}", NMC[0], limits)).warnings
