import errno
import itertools
import os
import shutil
import statistics
import threading
import time

import pytest

from battery_cycler.core.clock import SystemClock
from battery_cycler.core.errors import Fault
from battery_cycler.launch import runs
from battery_cycler.record import Recorder, RunFolder, recorder
from battery_cycler.record.backup import Backup
from tests.support.harness import execute, plan_text, simulate
from tests.support.logs import assert_sound

PLAN = plan_text("- Charge at 100 uA for 60 s\n- rest: 5 s", more="record: {every: 1 s}")


@pytest.fixture(autouse=True)
def write_as_in_real_time(monkeypatch):
    monkeypatch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)


def unmount(launched):
    """As if the run folder were the mount point: an empty folder stays behind."""
    launched.folder.rename(launched.folder.with_name("unplugged"))
    launched.folder.mkdir()


def mount(launched):
    launched.folder.rmdir()  # Fails if anything was written into the bare mount point.
    launched.folder.with_name("unplugged").rename(launched.folder)


def test_a_disk_that_vanishes_and_returns_loses_nothing(tmp_path):
    result = simulate(tmp_path, PLAN, at={10: unmount, 41: mount})
    assert result.status == "finished"
    assert_sound(result)
    assert set(range(1, 61)) <= {row["Step Time / s"] for row in result.rows}
    assert "kept in memory" in result.details("warning")[0]


@pytest.mark.parametrize(("limit", "value"), [("MOST_BUFFERED", 10), ("DISK_WAIT", 0.3)])
def test_a_lost_disk_ends_the_run_which_resumes_when_it_is_back(
    tmp_path, monkeypatch, limit, value
):
    seen = []
    with monkeypatch.context() as patch:
        patch.setattr(recorder, limit, value)
        result = simulate(tmp_path, PLAN, at={10: unmount}, prepare=seen.append)
    assert result.reason_has("is lost")
    assert result.relays_open
    mount(seen[0])
    assert_sound(execute(runs.relaunch(result.path)))


def test_a_run_json_that_is_removed_during_the_run_is_written_again(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "DISK_WAIT", 0.3)
    result = simulate(tmp_path, PLAN, at={10: lambda run: (run.folder / "run.json").unlink()})
    assert (result.status, result.info["status"]) == ("finished", "finished")
    assert [each.split()[0] for each in result.details("warning")] == ["run.json"]
    assert_sound(result)


def test_a_run_json_that_is_removed_before_the_first_checkpoint_is_written_again(tmp_path):
    folder = RunFolder.create(tmp_path / "run", {"plan": {}}, {"t.csv": ["a"]}, b"", {})
    written = (folder.path / "run.json").read_bytes()
    (folder.path / "run.json").unlink()
    folder.write_checkpoint({}, {"t.csv": ""})
    assert (folder.path / "run.json").read_bytes() == written


def test_a_copy_of_the_tables_on_another_disk_gets_no_run_json(tmp_path):
    folder = RunFolder.create(tmp_path / "run", {"plan": {}}, {"t.csv": ["a"]}, b"", {})
    folder.write_checkpoint({}, {"t.csv": ""})
    unplugged = folder.path.rename(tmp_path / "unplugged")
    shutil.copytree(unplugged, folder.path, ignore=shutil.ignore_patterns("run.json"))
    with pytest.raises(FileNotFoundError):
        folder.write_checkpoint({}, {"t.csv": ""})
    assert not (folder.path / "run.json").exists()


def test_a_checkpoint_that_is_removed_during_the_run_is_not_taken_for_a_lost_disk(tmp_path):
    def remove(launched):
        for name in ("checkpoint.recent", "plan.yaml"):
            (launched.folder / name).unlink()

    result = simulate(tmp_path, PLAN, at={12: remove})
    assert (result.status, result.details("warning"), result.details("disk")) == (
        "finished",
        [],
        [],
    )


def test_a_full_disk_ends_the_run_readable_and_resumable(tmp_path, monkeypatch):
    append = RunFolder.append

    def full_from_now_on(launched):
        def fail_for_data(folder, name, rows, **options):
            if name == "data.bdf.csv" and rows:
                raise OSError(errno.ENOSPC, "No space left on device")
            append(folder, name, rows, **options)

        monkeypatch.setattr(RunFolder, "append", fail_for_data)

    result = simulate(tmp_path, PLAN, at={10: full_from_now_on})
    assert (result.status, result.info["status"]) == ("fault", "fault")
    assert result.reason_has("is full")
    assert result.relays_open
    assert result.rows[-1]["Record Index / 1"] == len(result.rows)
    monkeypatch.setattr(RunFolder, "append", append)
    resumed = execute(runs.relaunch(result.path))
    assert_sound(resumed)
    assert set(range(1, 61)) <= {row["Step Time / s"] for row in resumed.rows}


async def test_ticks_go_on_while_a_write_hangs_until_it_is_given_up(tmp_path, monkeypatch):
    folder = RunFolder.create(tmp_path / "run", {"plan": {}}, {"t.csv": ["a"]}, b"", {})
    released, ticks = threading.Event(), 0
    monkeypatch.setattr(folder, "write_checkpoint", lambda *_, **__: released.wait(30))
    monkeypatch.setattr(recorder, "DISK_WAIT", 0.2)
    clock = SystemClock()
    writer = Recorder(folder, clock, lambda *_: None)
    with pytest.raises(Fault, match="does not answer"):
        while True:
            writer.tick(clock.now())
            ticks += 1
            await clock.sleep_until(0)
    released.set()
    assert ticks > 2


def times_of_writes(folder, text, bench=None):
    written = []

    def watch(launched):
        folder, write = launched.recorder.folder, launched.recorder.folder.write_checkpoint
        folder.write_checkpoint = lambda state, rows, **options: (
            written.append(state["run"]["procedure"]["time"]),
            write(state, rows, **options),
        )[1]

    simulate(folder, text, bench, prepare=watch)
    return written


@pytest.mark.parametrize("period", ["50 ms", "1 s"])
def test_under_current_the_counters_are_saved_every_5_s_even_with_no_row_due(tmp_path, period):
    text = plan_text("- Charge at 20 uA for 60 s", more="record: {every: 1 h}")
    written = times_of_writes(tmp_path, text, f"board: rev-b\ncontrol_period: {period}")
    gaps = [after - before for before, after in itertools.pairwise(written)]
    assert 4 <= statistics.median(gaps) <= max(gaps) <= 4.85


def test_a_rest_is_saved_for_each_row_and_step_and_otherwise_once_a_minute(tmp_path):
    text = plan_text("- rest: 200 s\n- rest: 10 s", more="record: {every: 150 s}")
    written = [each for each in times_of_writes(tmp_path, text) if each > 10]
    assert written[-5:] == pytest.approx([120, 150, 200, 205, 210], abs=5)
    assert len(written) == 6


@pytest.mark.parametrize("left", ["nothing", "zeros"])
@pytest.mark.parametrize("cut_at", [30, 58, 95])
def test_a_power_cut_that_loses_all_that_was_not_synced_loses_5_s_at_most(
    tmp_path, monkeypatch, left, cut_at
):
    synced, fsync = {}, os.fsync

    def note(descriptor):
        found = os.fstat(descriptor)
        synced[found.st_ino] = found.st_size
        fsync(descriptor)

    def cut_power(launched):
        shutil.copytree(launched.folder, tmp_path / "after")
        for table in launched.folder.glob("*.csv"):
            whole = table.read_bytes()
            kept = whole[: synced[table.stat().st_ino]]
            (tmp_path / "after" / table.name).write_bytes(
                kept.ljust(len(whole) * (left == "zeros"), b"\0")
            )
        launched.run.commands.stop("That is all.")

    monkeypatch.setattr(os, "fsync", note)
    text = plan_text("- Charge at 100 uA for 100 s", more="record: {every: 0.5 s}")
    simulate(tmp_path, text, at={cut_at: cut_power})
    result = execute(runs.relaunch(tmp_path / "after"))
    assert_sound(result)
    resumed = next(event for event in result.events if event["Event"] == "resume")
    assert cut_at - 5 <= resumed["Test Time / s"] <= cut_at
    assert {n / 2 for n in range(1, 201)} <= {row["Step Time / s"] for row in result.rows}
    assert not (result.path / "checkpoint.recent").exists()
    assert not result.details("warning"), "a power cut is not an edit"


def test_a_disk_that_comes_back_without_its_unsynced_rows_gets_them_again(tmp_path):
    def forget_and_mount(launched):
        table = launched.folder.with_name("unplugged") / "data.bdf.csv"
        table.write_bytes(table.read_bytes()[:-500])
        mount(launched)

    result = simulate(tmp_path, PLAN, at={12: unmount, 30: forget_and_mount})
    assert result.status == "finished"
    assert_sound(result)


def test_a_backup_whose_sync_fails_costs_no_row_and_repeats_none(tmp_path, monkeypatch):
    append = Backup.append

    def write_and_fail(backup, pieces):
        append(backup, pieces)
        monkeypatch.setattr(Backup, "append", append)
        raise OSError(errno.EIO, "Input/output error")

    at = {10: lambda launched: monkeypatch.setattr(Backup, "append", write_and_fail)}
    result = simulate(tmp_path, PLAN, at=at)
    assert_sound(result)
    assert len(result.details("warning")) == len(result.details("disk")) == 1


def test_rows_that_reached_only_the_backup_are_not_written_twice(tmp_path, monkeypatch):
    append = Backup.append

    def write_and_fail(backup, pieces):
        append(backup, pieces)
        raise OSError(errno.EIO, "Input/output error")

    folder = RunFolder.create(tmp_path / "run", {"plan": {}}, {"t.csv": ["a"]}, b"", {})
    folder.write_checkpoint({}, {"t.csv": "1\n"})
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(Backup, "append", write_and_fail)
        folder.append("t.csv", b"1\n")
    folder.append("t.csv", b"1\n")
    assert (folder.path / "t.csv").read_text() == "a\n1\n"


def test_a_disk_that_vanishes_between_two_writes_gets_no_new_table(tmp_path):
    folder = RunFolder.create(tmp_path / "run", {"plan": {}}, {"t.csv": ["a"]}, b"", {})
    folder.write_checkpoint({}, {"t.csv": "1\n"})
    folder.path.rename(tmp_path / "unplugged")
    folder.path.mkdir()
    with pytest.raises(FileNotFoundError):
        folder.append("t.csv", b"1\n")
    assert not list(folder.path.iterdir())


async def test_a_long_repair_is_not_taken_for_a_disk_that_hangs(tmp_path, monkeypatch):
    def repair_slowly(*_, **__):
        folder.repair_time = 30
        time.sleep(0.4)

    folder = RunFolder.create(tmp_path / "run", {"plan": {}}, {"t.csv": ["a"]}, b"", {})
    monkeypatch.setattr(folder, "write_checkpoint", repair_slowly)
    monkeypatch.setattr(folder, "finish", lambda *outcome: finished.append(outcome))
    monkeypatch.setattr(recorder, "DISK_WAIT", 0.2)
    finished = []
    await Recorder(folder, SystemClock(), lambda *_: None).close("finished", "")
    assert finished == [("finished", "")]


def test_a_run_that_will_not_fit_is_warned_about(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "free_space", lambda path: 5000)
    monkeypatch.setattr(recorder, "free_space", lambda path: 5000)
    result = simulate(tmp_path, PLAN)
    assert "will not fit" in result.details("warning")[0]
    assert len(result.details("low disk")) == 1
