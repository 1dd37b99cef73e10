import json
import shutil

import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.launch import relaunch
from battery_cycler.record import recorder
from tests.support.edits import remove_backups
from tests.support.harness import execute, inject, plan_text, simulate
from tests.support.kills import PLAN, kill_and_resume, undisturbed, with_profile
from tests.support.logs import COUNTERS, assert_sound


def stop(launched):
    launched.run.commands.obey("stop")


def obey(action):
    return lambda launched: launched.run.commands.obey(action)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return undisturbed(tmp_path_factory.mktemp("whole"))


def assert_like(result, expected):
    assert result.status == "finished", result.reason
    assert result.column("Step ID") == expected[1]
    for label in COUNTERS:
        assert result.rows[-1][label] == pytest.approx(expected[0][label], rel=0.005)


@pytest.mark.parametrize("seed", range(10))
def test_a_killed_run_ends_like_an_undisturbed_one(tmp_path, expected, seed):
    damage = kill_and_resume(tmp_path, seed, expected)
    assert damage.worst_total <= 0.005
    assert damage.seconds_lost <= 5
    assert not list(tmp_path.glob("run/*.edited-*")), "a kill is not an edit"


def test_a_run_stopped_again_and_again_needs_only_its_folder(tmp_path, expected):
    result = simulate(with_profile(tmp_path / "home"), PLAN, at={10: stop})
    moved = shutil.move(result.path, tmp_path / "moved")
    shutil.rmtree(tmp_path / "home")
    for time in (41, 70):
        assert execute(relaunch(moved), at={time: stop}).column("End Reason")[-1] == "stopped"
    result = execute(relaunch(moved))
    assert_like(result, expected)
    assert_sound(result)
    with pytest.raises(InputError, match="has finished"):
        execute(relaunch(moved))


def test_two_hours_away_count_no_charge_and_no_test_time(tmp_path):
    first = simulate(tmp_path, plan_text("- Charge at 100 uA for 36 s"), at={10: stop})

    def later(launched):
        launched.ports.clock.epoch += 7200

    last = execute(relaunch(first.path), prepare=later).rows[-1]
    assert last["Charging Capacity / Ah"] == pytest.approx(1e-6, rel=0.005)
    assert (last["Step Time / s"], last["Test Time / s"]) == pytest.approx((36, 36.4), abs=0.01)
    assert last["Unix Time / s"] - first.rows[0]["Unix Time / s"] > 7200


@pytest.mark.parametrize("checkpoint", ["old", "missing", "zeros", "misshapen"])
@pytest.mark.parametrize("steps_too", [False, True])
def test_a_checkpoint_behind_the_log_loses_no_row(
    tmp_path, monkeypatch, expected, checkpoint, steps_too
):
    monkeypatch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)
    names = ["checkpoint.recent"] + ["steps.csv"] * steps_too
    old = {}
    at = {20: lambda run: old.update({n: (run.folder / n).read_bytes() for n in names}), 75: stop}
    first = simulate(with_profile(tmp_path), PLAN, at=at)
    logged = (first.path / "data.bdf.csv").read_bytes()
    for name, content in old.items():
        (first.path / name).write_bytes(content)
    if checkpoint != "old":
        (first.path / "checkpoint.recent").write_bytes(bytes(8192))
        (first.path / "checkpoint.json").write_bytes(bytes(900))
    if checkpoint == "misshapen":
        (first.path / "checkpoint.json").write_text('{"state": {"run": {"rows": 1}}, "tables": {}}')
    if checkpoint in ("old", "missing"):
        (first.path / "checkpoint.json").unlink()
    result = execute(relaunch(first.path))
    assert (first.path / "data.bdf.csv").read_bytes().startswith(logged)
    assert_like(result, expected)
    assert_sound(result)


@pytest.mark.parametrize("has_backups", [True, False])
def test_a_checkpoint_ahead_of_the_log_loses_no_step(tmp_path, monkeypatch, expected, has_backups):
    monkeypatch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)
    first = simulate(with_profile(tmp_path), PLAN, at={75: stop})
    if not has_backups:
        remove_backups(first.path)
    for name, cut in (("data.bdf.csv", 1500), ("steps.csv", 200), ("events.csv", 30)):
        (first.path / name).write_bytes((first.path / name).read_bytes()[:-cut] + bytes(4096))
    result = execute(relaunch(first.path))
    assert_like(result, expected)
    assert_sound(result, complete=has_backups)
    warned = [each.split()[0] for each in result.details("warning")]
    assert {"data.bdf.csv", "steps.csv"} <= set(warned)


def test_a_torn_last_row_is_removed_without_a_warning(tmp_path):
    first = simulate(tmp_path, plan_text("- rest: 20 s"), at={10: stop})
    with (first.path / "data.bdf.csv").open("ab") as log:
        log.write(b"10.1,3.2" + bytes(4096))
    result = execute(relaunch(first.path))
    assert_sound(result)
    assert "removed 4104 bytes of a torn row" in result.details("resume")[0]
    assert not result.details("warning")


def test_another_cell_is_refused_unless_forced(tmp_path):
    first = simulate(tmp_path, plan_text("- Charge at 100 uA for 30 s"), at={10: stop})

    def swap(launched):
        launched.ports.board.analog.cell.curve = lambda soc: 3.0

    refused = execute(relaunch(first.path), prepare=swap)
    assert (refused.status, refused.info["status"]) == ("refused", "stopped")
    assert refused.reason_has("moved implausibly far")
    assert refused.truth.peak_current == 0
    assert execute(relaunch(first.path, force=True), prepare=swap).status == "finished"


def test_a_tripped_run_is_refused_unless_forced_and_a_start_s_checks_apply(tmp_path):
    limits = "limits: {voltage: [2.5 V, 4 V], temperature: [0 degC, 40 degC]}"
    text = plan_text("- Charge at 100 uA for 30 s", limits=limits)
    first = simulate(tmp_path, text, at={5: inject("overheat")})
    with pytest.raises(InputError, match="--force"):
        execute(relaunch(first.path))
    info = first.info | {"status": "running"}  # As if the power had gone during the aftermath.
    (first.path / "run.json").write_text(json.dumps(info))
    with pytest.raises(InputError, match="--force"):
        execute(relaunch(first.path))
    assert execute(relaunch(first.path, force=True), prepare=inject("cell-off")).reason_has(
        "No cell"
    )
    result = execute(relaunch(first.path, force=True))
    assert (result.column("End Reason"), result.column("Duration / s")) == (["time"], [30])


def test_an_edited_plan_is_refused(tmp_path):
    first = simulate(tmp_path, plan_text("- rest: 30 s"), at={10: stop})
    (first.path / "plan.yaml").write_text(plan_text("- Charge at 1 mA for 30 s"))
    with pytest.raises(InputError, match="was changed"):
        execute(relaunch(first.path))


def test_a_pause_opens_the_path_keeps_logging_and_stops_the_step_s_clock(tmp_path):
    text = plan_text("- Charge at 100 uA for 10 s", more="record: {every: 1 s}")
    result = simulate(tmp_path, text, at={5: obey("pause"), 10: obey("continue")})
    paused = [row for row in result.rows if 5.2 < row["Test Time / s"] < 10]
    assert len(paused) in (4, 5)
    assert len({(row["Step Time / s"], row["Current / A"]) for row in paused}) == 1
    assert not any(point[2] for point in result.between(5.2, 10))
    assert result.truth.charged == pytest.approx(1e-3, rel=0.02)
    assert result.column("Duration / s") == [10]
    assert result.details("pause") and result.details("continue")


def test_a_pause_step_waits_for_continue_and_skip_ends_a_step(tmp_path):
    text = plan_text("- pause: Refocus\n- Charge at 100 uA for 1 h\n- rest: 1 s")
    result = simulate(tmp_path, text, at={3: obey("continue"), 8: obey("skip")})
    assert result.column("End Reason") == ["continue", "skipped", "time"]
    assert result.column("Duration / s") == pytest.approx([3, 4.8, 1], abs=0.15)
    assert "Refocus" in result.details("pause")[0]
