"""The service on its own: stalls, a lost disk, no network, and an operator at a bad moment."""

import errno

import pytest

from battery_cycler.bench import load_bench
from battery_cycler.core.states import Action
from battery_cycler.engine import STALLED
from battery_cycler.record import RunFolder, recorder
from battery_cycler.service import comeback, notifications, runner
from battery_cycler.service.queue import Queue
from tests.support.harness import Folder, write
from tests.support.logs import assert_sound
from tests.support.processes import background, fetch, wait_for, wait_for_status
from tests.support.service import (
    LONG,
    SERVE,
    receiver,
    run_folders,
    running,
    serving,
    submit,
    until,
)


@pytest.fixture(autouse=True)
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "CALM", 0)
    monkeypatch.setattr(recorder, "DISK_WAIT", 0.3)
    monkeypatch.setenv("no_proxy", "*")
    return write(tmp_path / "bench.yaml", "name: b3\nboard: rev-b")


async def test_after_a_stall_the_run_resumes_with_an_event_and_a_notification(bench):
    with receiver(200) as (url, received):
        write(bench, f"name: b3\nboard: rev-b\nnotify: ['{url}']")
        async with serving(bench, LONG) as service:
            first = await running(service)
            first.ports.board.inject("stall")
            await running(service, other_than=first)
            await until(lambda: len(received) == 2)
            await service.notifier.finish()
    assert [each["title"].split()[-1] for each in received] == ["fault", "resume"]
    assert "resumed by itself after the computer stalled" in received[1]["message"]


async def test_a_service_that_starts_held_says_so_again(bench):
    async with serving(bench, LONG) as service:
        (await running(service)).ports.board.inject("cell-off")
        await until(lambda: service.queue.hold)
    with receiver(200) as (url, received):
        write(bench, f"name: b3\nboard: rev-b\nnotify: ['{url}']")
        async with serving(bench) as service:
            await until(lambda: received)
            await service.notifier.finish()
    assert [(each["title"], each["message"]) for each in received] == [
        ("b3, still held", service.queue.hold)
    ]


async def test_it_comes_back_three_times_an_hour_and_then_waits(bench):
    async with serving(bench, LONG) as service:
        launched = None
        for _ in range(4):
            launched = await running(service, other_than=launched)
            launched.run.parts.rig.shut_down(STALLED)
        await until(lambda: service.status()["state"] == "held")
        assert "waits for you" in service.status()["reason"]
    folder = Folder(launched.folder)
    assert sum("by itself" in each for each in folder.details("resume")) == 3
    assert sum("cell at" in each for each in folder.details("check")) == 4
    assert_sound(folder)


def test_the_allowance_returns_after_an_hour(monkeypatch):
    allowance, times = comeback.Allowance(), iter([0, 10, 20, 3599, 3601, 3602])
    monkeypatch.setattr(comeback.time, "monotonic", lambda: next(times))
    found = [allowance.take() for _ in range(6)]
    monkeypatch.undo()
    assert found == [True, True, True, False, True, False]


@pytest.mark.parametrize("trouble", ["cell-off", "stop and stall"])
async def test_a_hardware_fault_and_an_operator_s_stop_stay_held(bench, trouble):
    async with serving(bench, LONG) as service:
        launched = await running(service)
        if trouble == "cell-off":
            launched.ports.board.inject(trouble)
        else:
            launched.run.parts.rig.shut_down(STALLED)
            await service.act(Action.STOP)
        await until(lambda: service.queue.hold)
    assert not Folder(launched.folder).details("resume")


async def test_a_disk_that_comes_back_late_gets_every_row_and_the_run_goes_on(bench):
    runs, away = bench.parent / "runs", bench.parent / "away"
    async with serving(bench, LONG) as service:
        first, rows = await running(service), []
        first.recorder.watchers.append(lambda table, row: rows.append((table, row)))
        runs.rename(away)
        await until(lambda: service.status()["state"] == "held")
        assert "Mount it again" in service.status()["reason"]
        assert not runs.exists()
        away.rename(runs)
        await running(service, other_than=first)
    folder = Folder(first.folder)
    logged = (first.folder / "data.bdf.csv").read_text()
    assert all(row in logged for table, row in rows if table == "data.bdf.csv")
    assert "after the disk was away" in folder.details("resume")[0]
    assert_sound(folder)


async def test_a_stop_while_the_disk_is_away_loses_no_row_and_holds_for_good(bench):
    runs, away = bench.parent / "runs", bench.parent / "away"
    async with serving(bench, LONG) as service:
        first = await running(service)
        runs.rename(away)
        await until(lambda: service.status()["state"] == "held")
        await service.act(Action.STOP)
        assert "only in memory" in service.status()["reason"]
        away.rename(runs)
        await until(lambda: service.queue.hold)
    assert (Queue.open(runs).active, Folder(first.folder).info["status"]) == (None, "fault")
    assert Folder(first.folder).rows[-1]["Record Index / 1"] == first.run.parts.journal.rows


async def test_a_run_that_finishes_without_its_disk_says_so_once_that_is_back(bench):
    runs, away, sent = bench.parent / "runs", bench.parent / "away", []
    async with serving(bench, "- Charge at 20 uA for 8 s") as service:
        service.notifier.send = lambda title, body: sent.append((title.split()[-1], body))
        first = await running(service)
        runs.rename(away)
        await until(lambda: service.status()["state"] == "held")
        away.rename(runs)
        await until(lambda: service.status()["state"] == "idle")
    assert ("by itself" in sent[0][1], sent[-1][0]) == (True, "finished")
    assert Folder(first.folder).info["status"] == "finished"


@pytest.mark.parametrize(("action", "state"), [(Action.STOP, "held"), (Action.PAUSE, "paused")])
async def test_a_run_that_is_only_about_to_start_obeys(bench, action, state):
    async with serving(bench, LONG) as service:
        assert (service.status()["state"], service.launched) == ("starting", None)
        await service.act(action)
        await until(lambda: service.status()["state"] == state)
    (folder,) = run_folders(bench.parent).values()
    closed = "sensing" if action is Action.STOP else "connected"
    assert not any(closed in each for each in folder.details("relay"))


async def test_a_pause_is_on_the_disk_when_the_request_returns(bench):
    async with serving(bench, LONG) as service:
        launched = await running(service)
        await service.act(Action.PAUSE)
        assert RunFolder(launched.folder, {}).checkpoints.read()["state"]["run"]["paused"]
        launched.run.parts.rig.shut_down(STALLED)
        await until(lambda: service.launched not in (None, launched) and service.status()["step"])
        assert service.status()["state"] == "paused"


async def test_a_notification_is_tried_until_the_network_is_there(bench, monkeypatch):
    monkeypatch.setattr(notifications, "RETRY_AFTER", (0.01, 0.01))
    codes, complaints = [503, 200, 200], []
    with receiver(codes) as (url, received):
        write(bench, f"name: b3\nboard: rev-b\nnotify: ['{url}', 'nonsense://']")
        notifier = notifications.Notifier(load_bench(bench).bench, complaints.append)
        notifier.send("first", "a")
        notifier.send("second", "b")
        await until(lambda: len(received) == 3 and len(complaints) == 3)
        await notifier.finish()
    assert [each["title"] for each in received] == ["b3, first", "b3, first", "b3, second"]
    assert sum("tried again" in each for each in complaints) == 1


def test_with_no_network_it_runs_and_binds_its_address_later(tmp_path):
    write(
        tmp_path / "site/sitecustomize.py",
        f"""\
        import os, socket
        create = socket.create_server
        def create_server(*arguments, **options):
            if not os.path.exists("network"):
                raise OSError({errno.EADDRNOTAVAIL}, "Cannot assign requested address")
            return create(*arguments, **options)
        socket.create_server = create_server
        """,
    )
    output = tmp_path / "output.txt"
    with background(tmp_path, *SERVE, "--web", 0, env={"PYTHONPATH": str(tmp_path / "site")}):
        wait_for_status(tmp_path, state="idle")
        submit(tmp_path, "long", LONG)
        wait_for_status(tmp_path, state="running")
        assert "Live page" not in output.read_text()
        (tmp_path / "network").touch()
        url = wait_for(lambda: output.read_text().partition("Live page: ")[2].split("\n")[0])
        assert fetch(url, "/api/history")[1]
