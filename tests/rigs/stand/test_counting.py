"""The stand counts from a relay's closing to its release. The twin's Hall sensor is 0.3 % high."""

import pytest

from battery_cycler.bench import load_bench
from battery_cycler.core.errors import InputError
from battery_cycler.plan import load_plan
from tests.rigs.stand.test_stand import DECODER, ONE, run
from tests.support import bus
from tests.support.harness import ROOT, shared_file, write


@pytest.mark.parametrize(("wiring", "strobe"), [("", 0), (DECODER, 0.01)])
def test_each_step_has_the_charge_that_its_own_relay_let_through(tmp_path, wiring, strobe):
    steps = "- Discharge at 100 A for 1 s\n- rest: 1 s\n- Discharge at 100 A for 1 s"
    result = run(tmp_path, steps, ONE + wiring)
    moved = [each * 3600 for each in result.column("Step Discharging Capacity / Ah")]
    pulse = 100 * (1 - (2 * strobe + 0.026) + (strobe + 0.05))  # Code 0 comes before each code.
    assert moved == pytest.approx([pulse, 0, pulse], rel=0.005)
    assert sum(moved) == pytest.approx(result.truth.discharged, rel=0.005)


def test_a_pause_costs_the_count_nothing(tmp_path):
    at = {
        time: lambda launched, word=word: launched.run.commands.obey(word)
        for time, word in ((0.7, "pause"), (3, "continue"))
    }
    result = run(tmp_path, "- Discharge at 100 A for 2 s", at=at)
    counted = result.rows[-1]["Discharging Capacity / Ah"] * 3600
    assert counted == pytest.approx(result.truth.discharged, rel=0.005)


def test_a_bus_cycle_is_counted_summed_up_and_forecast_within_a_per_cent(tmp_path):
    true, *others = bus.drive(tmp_path, shared_file("data/braunschweig-bus.csv"), "charge")
    assert others == [pytest.approx(true, rel=0.01)] * 3


@pytest.mark.parametrize(
    ("step", "remedy"),
    [
        ("Discharge at 2.5 A for 0.2 s", "Make the step longer"),
        ("profile: p.csv", r'cycler profile ".*p.csv" --tick "0.5 s"'),
    ],
)
def test_what_is_shorter_than_the_tick_is_refused_with_its_remedy(tmp_path, step, remedy):
    write(tmp_path / "p.csv", "Time / s,Current / A\n0,-2.5\n0.2,0\n1,-2.5\n1.2,0\n2,0")
    with pytest.raises(InputError, match=f"shorter than the stand's tick.*{remedy}"):
        run(tmp_path, f"- {step}")


@pytest.mark.parametrize(
    ("step", "words"),
    [("Discharge at 2.5 A for 0.7 s", "will last 500 ms"), ("profile: p.csv", "--tick")],
)
def test_what_is_no_whole_number_of_ticks_is_warned_of(tmp_path, step, words):
    write(tmp_path / "p.csv", "Time / s,Current / A\n0,-2.5\n0.7,0\n2,0")
    envelope = load_bench(ROOT / "plans/benches/bus-profile.yaml").bench.envelope
    path = write(tmp_path / "p.yaml", f"limits: {{voltage: [2.5 V, 3.62 V]}}\nsteps: [{step}]")
    (warning,) = load_plan(path, envelope).warnings
    assert words in warning
