"""Amendments and jumps: in a run, across a kill, and of a run that has ended."""

import shutil

import pytest

from battery_cycler import read_run
from battery_cycler.core.errors import InputError
from battery_cycler.launch import Change, relaunch
from battery_cycler.record import RunFolder, recorder
from tests.support.amending import amend, skip_to
from tests.support.harness import execute, plan_text, simulate, write
from tests.support.logs import assert_sound

CELL = "cell: {capacity: 0.02 As, chemistry: other, resistance: 100 ohm}"
PLAN = plan_text(
    "- rest: 2 s\n- repeat: 2\n  steps:\n  - {charge: 200 uA, for: 10 s}\n"
    "  - {discharge: 200 uA, for: 10 s, name: out}\n- rest: 2 s",
    CELL,
)


def stop(launched):
    launched.run.commands.stop("For a while.")


def test_the_present_step_goes_on_with_its_clock_and_no_relay_moves(tmp_path):
    new = PLAN.replace("{charge: 200 uA, for: 10 s}", "{charge: 100 uA, for: 12 s}").replace(
        "repeat: 2", "repeat: 3"
    )
    new = (
        new.replace("- rest: 2 s\n- repeat", "- rest: 2 s\n- rest: 1 h\n- repeat")
        + "\n- Charge at 50 uA for 1 s"
    )
    result = simulate(tmp_path, PLAN, at={7.2: amend(new)})
    assert result.column("Step ID") == [1, *[2, 3] * 3, 4, 6]
    assert result.column("Duration / s")[1] == 12
    assert result.mean_current(3, 7) == pytest.approx(200e-6, rel=0.01)
    assert result.mean_current(8, 14) == pytest.approx(100e-6, rel=0.01)
    assert not [e for e in result.events if e["Event"] == "relay" and 3 < e["Test Time / s"] < 60]
    assert [(result.path / name).read_text() for name in ("plan.yaml", "plan.2.yaml")] == [
        PLAN,
        new,
    ]
    assert "repeat: 3" in result.details("amend")[0]
    run = read_run(result.path)
    assert ("amended" in run.cycles["Note"][0], "amended in cycle 1" in run.warnings[0]) == (
        True,
        True,
    )
    assert_sound(result)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "{charge: 200 uA, for: 10 s}",
            "{charge: 9 uA, for: 1 s}\n  - {charge: 8 uA, for: 1 s}",
            "beyond doubt",
        ),
        ("{charge: 200 uA, for: 10 s}", "{hold: 3.3 V, for: 10 s}", "beyond doubt"),
        ("[2.5 V, 4.0 V]", "[2.5 V, 3.0 V]", "beyond the new limits"),
        ("[2.5 V, 4.0 V]", "[2.5 V, 4.0 V], time: 3 s", "has lasted"),
        ("steps:\n- rest", "camera: {every: 9 s}\nsteps:\n- rest", "camera"),
        ("", "", "in force"),
    ],
)
def test_a_refused_amendment_changes_nothing(tmp_path, old, new, words):
    refusals = []
    result = simulate(tmp_path, PLAN, at={5: amend(PLAN.replace(old, new), refusals=refusals)})
    assert words in refusals[0]
    assert (result.column("Step ID"), result.status) == ([1, 2, 3, 2, 3, 4], "finished")
    assert not list(result.path.glob("plan.*.yaml"))


def test_to_says_where_to_go_on_and_a_count_already_passed_ends_the_loop(tmp_path):
    new = PLAN.replace("{charge: 200 uA, for: 10 s}", "{hold: 3.3 V, for: 1 s}").replace(
        "repeat: 2", "repeat: 1"
    )
    result = simulate(tmp_path, PLAN, at={25: amend(new, to="out")})
    assert result.column("Step ID") == [1, 2, 3, 2, 3, 4]
    assert result.column("End Reason")[3] == "skipped"


def test_a_lower_current_limit_with_a_lower_current_trips_nothing_but_is_in_force(tmp_path):
    old = plan_text(
        "- Charge at 900 uA for 1 h\n- hold: 3.9 V\n  for: 3 s",
        "cell: {capacity: 1 As, chemistry: other, resistance: 100 ohm}",
    )
    new = old.replace("900 uA for 1 h", "50 uA for 8 s").replace("4.0 V]", "4.0 V], current: 80 uA")
    seen = []
    at = {
        3: amend(new),
        6: lambda launched: seen.append(launched.run.parts.supervisor.limits.current),
    }
    result = simulate(tmp_path, old, at=at)
    assert (result.status, seen) == ("finished", [80e-6])
    assert max(point[2] for point in result.between(4, 99)) < 90e-6


def test_a_sweep_goes_on_from_its_voltage_at_the_new_rate(tmp_path):
    old = plan_text("- {sweep: 3.45 V, rate: 10 mV/s}", CELL)
    result = simulate(tmp_path, old, at={10.2: amend(old.replace("10 mV", "20 mV"))})
    assert result.column("Duration / s") == [pytest.approx(15, abs=0.2)]
    rise = max(
        point[3] - 3.352 - 0.02 * (point[0] - 10.2) for point in result.trace if point[0] > 11
    )
    assert abs(rise) < 0.005


def test_a_for_each_stays_at_its_value(tmp_path):
    old = plan_text(
        "- for_each: {i: [50 uA, 60 uA, 70 uA]}\n  steps: [{charge: $i, for: 2 s}]", CELL
    )
    result = simulate(tmp_path, old, at={3: amend(old.replace("50 uA, 60 uA, 70", "60 uA, 80"))})
    assert result.column("Loop Values") == ["i = 50 uA", "i = 60 uA", "i = 80 uA"]


@pytest.mark.parametrize(
    ("step", "ids"),
    [
        ("4", [1, 2, 3, 4]),
        ("2", [1, 2, 3, 2, 3, 2, 3, 4]),
        ("1", [1, 2, 3, 1, 2, 3, 2, 3, 4]),
        ("OUT", [1, 2, 3, 3, 2, 3, 4]),
    ],
)
def test_skip_to(tmp_path, step, ids):
    result = simulate(tmp_path, PLAN, at={15: skip_to(step)})
    assert result.column("Step ID") == ids
    assert_sound(result)


@pytest.mark.parametrize("turn", ["amend", "jump"])
@pytest.mark.parametrize("checkpoint", ["kept", "lost"])
def test_it_survives_a_kill(tmp_path, monkeypatch, turn, checkpoint):
    monkeypatch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)
    write(tmp_path / "p.csv", "Time / s,Current / uA\n0,50\n1,0")
    new = PLAN.replace("repeat: 2", "repeat: 3") + "\n- profile: p.csv"
    at = {15: amend(new) if turn == "amend" else skip_to("1")}
    at[28] = lambda launched: shutil.copytree(launched.folder, tmp_path / "killed")
    whole = simulate(tmp_path, PLAN, at=at)
    (tmp_path / "p.csv").unlink()
    if checkpoint == "lost":
        (tmp_path / "killed/checkpoint.recent").unlink()
    result = execute(relaunch(tmp_path / "killed"))
    assert result.column("Step ID") == whole.column("Step ID")
    assert_sound(result)


@pytest.mark.parametrize(("moment", "passes"), [(1, 2), (2, 3)])
def test_a_kill_in_the_middle_of_storing_it_leaves_one_version_or_the_other(
    tmp_path, monkeypatch, moment, passes
):
    monkeypatch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)
    update = RunFolder.update

    def copy_and_update(folder, **changes):
        if "anchor" in changes and moment == 2:
            shutil.copytree(folder.path, tmp_path / "killed")
        update(folder, **changes)
        if "versions" in changes and moment == 1:
            shutil.copytree(folder.path, tmp_path / "killed")

    with monkeypatch.context() as patch:
        patch.setattr(RunFolder, "update", copy_and_update)
        simulate(tmp_path, PLAN, at={15: amend(PLAN.replace("repeat: 2", "repeat: 3")), 17: stop})
    result = execute(relaunch(tmp_path / "killed"))
    assert (result.column("Step ID").count(3), len(result.info["versions"])) == (passes, passes - 1)


def resumed(first, text, to=None):
    change = Change(write(first.path.parent / "new.yaml", text), {}, to, lambda proposal: None)
    return execute(relaunch(first.path, change=change))


def test_a_stopped_run_and_then_a_finished_one_get_more_cycles_in_the_same_log(tmp_path):
    loop = PLAN.removesuffix("\n- rest: 2 s")
    first = simulate(tmp_path, loop, at={15: stop})
    second = resumed(first, loop.replace("repeat: 2", "repeat: 3"))
    assert (second.status, second.rows[-1]["Cycle Count / 1"]) == ("finished", 3)
    with pytest.raises(InputError, match="ends where the run is"):
        resumed(second, loop.replace("repeat: 2", "repeat: 3").replace("200", "100"))
    third = resumed(second, loop.replace("repeat: 2", "repeat: 5"))
    assert third.column("Step ID") == [1, *[2, 3] * 5]
    assert third.rows[-1]["Charging Capacity / Ah"] * 3600 == pytest.approx(5 * 2e-3, rel=0.01)
    assert (third.info["plan"]["version"], len(third.details("amend"))) == (3, 2)
    assert_sound(third)
    assert (
        resumed(third, loop.replace("repeat: 2", "repeat: 5"), to="out").column("Step ID")[11] == 3
    )


def test_a_finished_run_goes_back_into_a_loop_whose_count_is_raised(tmp_path):
    result = resumed(simulate(tmp_path, PLAN), PLAN.replace("repeat: 2", "repeat: 3"))
    assert result.column("Step ID") == [1, 2, 3, 2, 3, 4, 2, 3, 4]
    assert_sound(result)


CHECKUPS = plan_text(
    "- repeat: 3\n  until: out.retention < 80 %\n  steps:\n  - {charge: 200 uA, until: 3.4 V}\n"
    "  - {discharge: 200 uA, until: 3.1 V, name: out}\n  - {charge: 200 uA, for: 5 s}\n"
    "  - rest: 100 s",
    CELL,
).replace("for: 5 s}", "for: 5 s, starts_cycle: false}")


def test_a_check_up_that_is_jumped_to_from_a_rest_counts_for_no_retention(tmp_path):
    result = simulate(tmp_path, CHECKUPS, at={60: skip_to("out")})
    assert (result.column("End Reason")[3], result.column("Step ID").count(2)) == ("jumped", 4)
    assert list(read_run(result.path).cycles["Note"]) == ["skipped", "", ""]


def test_a_jump_that_would_trip_is_refused_and_one_from_a_rest_knows_its_ocv(tmp_path):
    steps = (
        "- rest: 9 s\n- {charge: 200 uA, for: 1 s, set_soc: 60 %}\n"
        "- {discharge: 200 uA, until: soc < 50 %}\n- {hold: ocv, for: 1 s}"
    )
    text, refusals = plan_text(steps, CELL), []
    result = simulate(tmp_path, text, at={2: amend(text, "3", refusals), 4: skip_to("4")})
    assert (result.status, result.column("Step ID")) == ("finished", [1, 4])
    assert '"soc" on line' in refusals[0]


def test_an_edit_wins_over_an_earlier_set_and_side_effects_are_warned_of(tmp_path):
    text = "parameters: {low: 3.1 V, rest: 100 s}\n" + CHECKUPS.replace("3.1 V", "$low").replace(
        "100 s", "$rest"
    )
    first = simulate(tmp_path, text, settings={"low": "3.05 V", "rest": "50 s"}, at={60: stop})
    shown = []
    new = write(tmp_path / "new.yaml", text.replace("3.1 V", "3.2 V").replace("0.02 As", "0.03 As"))
    result = execute(relaunch(first.path, change=Change(new, {}, None, shown.append)))
    assert result.info["plan"]["parameters"] == {"low": "3.2 V", "rest": "50 s"}
    warnings = " ".join(shown[0]["warnings"])
    assert ("1C changes from 5.556 µA" in warnings, "count as fade" in warnings) == (True, True)
