import errno
import os
import threading

import pytest

from battery_cycler.core.clock import SystemClock
from battery_cycler.core.errors import Fault
from battery_cycler.launch import runs
from battery_cycler.record import Recorder, RunFolder, recorder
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


def test_a_full_disk_ends_the_run_readable_and_resumable(tmp_path, monkeypatch):
    fsync = os.fsync

    def full_from_now_on(launched):
        def fail_for_data(descriptor):
            if os.path.samestat(os.fstat(descriptor), (launched.folder / "data.bdf.csv").stat()):
                raise OSError(errno.ENOSPC, "No space left on device")
            fsync(descriptor)

        monkeypatch.setattr(os, "fsync", fail_for_data)

    result = simulate(tmp_path, PLAN, at={10: full_from_now_on})
    assert (result.status, result.info["status"]) == ("fault", "fault")
    assert result.reason_has("is full")
    assert result.relays_open
    assert result.rows[-1]["Record Index / 1"] == len(result.rows)
    monkeypatch.setattr(os, "fsync", fsync)
    resumed = execute(runs.relaunch(result.path))
    assert_sound(resumed)
    assert set(range(1, 61)) <= {row["Step Time / s"] for row in resumed.rows}


async def test_ticks_go_on_while_a_write_hangs_until_it_is_given_up(tmp_path, monkeypatch):
    folder = RunFolder.create(tmp_path / "run", {"plan": {}}, {"t.csv": ["a"]}, b"", {})
    released, ticks = threading.Event(), 0
    monkeypatch.setattr(folder, "write_checkpoint", lambda *_: released.wait(30))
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


def test_data_reaches_the_disk_every_few_seconds_and_at_step_boundaries(tmp_path):
    written = []

    def watch(launched):
        folder, write = launched.recorder.folder, launched.recorder.folder.write_checkpoint
        folder.write_checkpoint = lambda state, rows: (
            written.append(state["run"]["procedure"]["time"]),
            write(state, rows),
        )

    simulate(tmp_path, plan_text("- rest: 10 s\n- rest: 10 s"), prepare=watch)
    assert written == pytest.approx([0, 4, 8, 10, 14, 18, 20], abs=0.11)


def test_a_run_that_will_not_fit_is_warned_about(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "free_space", lambda path: 5000)
    monkeypatch.setattr(recorder, "free_space", lambda path: 5000)
    result = simulate(tmp_path, PLAN)
    assert "will not fit" in result.details("warning")[0]
    assert len(result.details("low disk")) == 1
