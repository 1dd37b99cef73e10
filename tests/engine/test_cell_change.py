"""A pause with `change_cell`."""

from dataclasses import replace

import pytest

from battery_cycler.bench import TWIN_BENCH
from battery_cycler.core.errors import InputError
from battery_cycler.launch import Simulation, launch, relaunch
from battery_cycler.plan import load_plan
from tests.support.harness import execute, inject, plan_text, read_plan, simulate, write
from tests.support.logs import assert_sound

CHANGE = "- {pause: Put in the next cell, change_cell: true}"
CHARGE = "- Charge at 100 uA for 5 s"
PLAN = plan_text(f"{CHARGE}\n{CHANGE}\n{CHARGE}")


def hurry(launched):
    launched.ports.clock.dawdle = lambda waiting: None


def swap(take_out_at, soc=0.01, polarity=1, then="continue"):
    """The operator's hands, and what they find."""
    old, seen = [], {}

    def take_out(launched):
        analog = launched.ports.board.analog
        analog.advance(launched.ports.clock.now())
        seen["closed"] = any(relay.closed for relay in analog.relays.values())
        seen["status"] = launched.run.status()
        old.append(analog.cell)
        launched.ports.board.inject("cell-off")

    def put_in(launched):
        analog = launched.ports.board.analog
        analog.cell = soc and replace(old[0], soc=soc, pair_voltage=0.0)
        analog.polarity = polarity
        analog.rewire()
        launched.run.commands.obey(then)

    return {take_out_at: take_out, take_out_at + 30: put_in}, seen


@pytest.mark.parametrize("then", ["continue", "skip"])
def test_the_poles_open_and_the_next_cell_is_checked_and_cycled(tmp_path, then):
    hands, seen = swap(10, then=then)
    bench = "board: rev-b\ntemperature: {type: ds18b20}"
    result = simulate(tmp_path, PLAN, bench, prepare=hurry, at=hands)
    assert result.status == "finished", result.reason
    assert (seen["closed"], seen["status"].state, seen["status"].voltage_v) == (
        False,
        "paused",
        None,
    )
    assert sum("cell at" in each for each in result.details("check")) == 2
    assert not [row for row in result.rows if 6 < row["Test Time / s"] < 40]
    assert result.column("End Voltage / V")[1] == pytest.approx(2.85, abs=0.01)
    assert result.truth.peak_current < 110e-6
    assert result.truth.charged == pytest.approx(1e-3, rel=0.03)
    assert result.rows[-1]["Temperature T1 / degC"]
    assert not result.details("warning")
    assert_sound(result)


@pytest.mark.parametrize(
    ("cell", "status", "words"),
    [
        ({"soc": None}, "fault", "No cell was found"),
        ({"polarity": -1}, "fault", "reversed"),
        ({"soc": -0.01}, "tripped", "outside the voltage limits"),
    ],
)
def test_a_wrong_cell_gets_no_current_and_the_run_resumes_at_the_change(
    tmp_path, cell, status, words
):
    result = simulate(tmp_path, PLAN, prepare=hurry, at=swap(10, **cell)[0])
    assert (result.status, result.reason_has(words), result.relays_open) == (status, True, True)
    assert result.truth.charged == pytest.approx(0.5e-3, rel=0.03)
    assert (result.column("End Reason")[1], result.column("End Voltage / V")[1]) == (status, "")
    again = execute(relaunch(result.path, force=True), prepare=hurry, at=swap(60, soc=0.9)[0])
    assert again.column("End Reason") == ["time", "continue", "time"]
    assert_sound(again)


def test_a_plan_that_begins_with_a_change_needs_no_cell_yet(tmp_path):
    def empty(launched):
        hurry(launched)
        analog = launched.ports.board.analog
        cell, analog.cell = analog.cell, None
        kept.append(cell)

    def put_in(launched):
        launched.ports.board.analog.cell = kept[0]
        launched.run.commands.obey("continue")

    kept = []
    steps = f"- repeat: 1\n  until: 3.9 V\n  steps:\n  {CHANGE}\n  {CHARGE}"
    camera = "camera: {every: 2 s}"
    result = simulate(tmp_path, plan_text(steps, more=camera), prepare=empty, at={20: put_in})
    assert result.column("End Reason") == ["continue", "time"]
    assert len(list(result.path.glob("images/*.png"))) >= 2
    assert "nan" not in (result.path / "images.csv").read_text()
    assert_sound(result)


def test_a_stop_during_the_change_logs_no_reading(tmp_path):
    stop = {20: lambda launched: launched.run.commands.obey("stop")}
    result = simulate(tmp_path, PLAN, prepare=hurry, at=stop)
    assert result.column("End Reason") == ["time", "stopped"]
    assert result.rows[-1]["Test Time / s"] < 6


def test_on_the_stand_the_pack_is_checked_again_and_relays_are_counted_once(tmp_path):
    bench = "stand: {cells: 2, paths: [{relay: 1, current: 2 A}]}"
    step = "- Charge at 2 A for 5 s"
    text = plan_text(
        f"{step}\n{CHANGE}\n{step}", "cell: {chemistry: lfp}", "limits: {voltage: [5 V, 7.4 V]}"
    )
    go_on = {60: lambda launched: launched.run.commands.obey("continue")}
    result = simulate(tmp_path, text, bench, calibrated=False, prepare=hurry, at=go_on)
    assert result.column("End Reason") == ["time", "continue", "time"]
    assert len(result.details("check")) == 2
    assert result.details("relay count")[-1].endswith("relay 1: 2.")


def test_in_a_plain_pause_a_cell_that_comes_off_is_a_fault_that_names_the_key(tmp_path):
    result = simulate(tmp_path, plan_text("- pause"), prepare=hurry, at={5: inject("cell-off")})
    assert result.reason_has("come off.*change_cell")


def test_a_change_has_no_other_end(tmp_path):
    with pytest.raises(InputError, match=r'plan.yaml:5: .*"for" or "until"'):
        read_plan(tmp_path, plan_text("- {pause: Next, change_cell: true, for: 1 h}"))


def test_a_last_change_needs_no_next_cell_and_a_resumed_run_keeps_its_name(tmp_path):
    text = plan_text(f"- repeat: 1\n  steps:\n  {CHARGE}\n  {CHANGE}")
    plan = load_plan(write(tmp_path / "mine.yaml", text), TWIN_BENCH.bench.envelope)
    stop = {2: lambda launched: launched.run.commands.obey("stop")}
    first = execute(launch(plan, TWIN_BENCH, Simulation(), tmp_path / "run"), at=stop)
    result = execute(relaunch(first.path), prepare=hurry, at=swap(10, soc=None)[0])
    assert (result.status, result.details("start")) == ("finished", ["mine", "mine"])
