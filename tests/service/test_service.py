"""Operator control, the service and its queue, systemd and notifications, as processes."""

import gzip
import json
import re
import shutil
import socket
import stat
import subprocess
from types import SimpleNamespace

import pytest

from battery_cycler.service import systemd as systemd_module
from tests.support.harness import Folder, cycler, plan_text, write
from tests.support.logs import assert_sound
from tests.support.processes import background, status, wait_for, wait_for_status
from tests.support.service import LONG, SERVE, receiver, run_folders, submit


@pytest.fixture(autouse=True)
def bench(tmp_path):
    write(tmp_path / "bench.yaml", "name: b3\nboard: rev-b")


def test_a_foreground_run_obeys_another_terminal_and_owns_its_bench(tmp_path, runtime_folder):
    write(tmp_path / "p.yaml", plan_text(LONG))
    assert "No run or service" in cycler("status", cwd=tmp_path).stderr
    with background(tmp_path, "run", "p.yaml", "--sim", "--speed", 20, "--out", "run") as process:
        wait_for_status(tmp_path, state="running", step_count=1)
        assert [stat.S_IMODE(p.stat().st_mode) for p in runtime_folder.glob("*.sock")] == [0o660]
        for second in (("run", "p.yaml", "--sim"), ("resume", "run"), ("serve", "--sim")):
            refused = cycler(*second, cwd=tmp_path)
            assert (refused.returncode, f"process {process.pid}" in refused.stderr) == (2, True)
        assert cycler("continue", cwd=tmp_path).returncode == 2
        assert "paused" in cycler("pause", cwd=tmp_path).stdout
        assert status(tmp_path)["current_a"] == 0
        assert "running" in cycler("continue", "run", cwd=tmp_path).stdout
        assert "discharge at 20 µA" in cycler("skip", cwd=tmp_path).stdout
        assert "relays are open" in cycler("stop", cwd=tmp_path).stdout
        assert process.wait(30) == 5
    kinds = [event["Event"] for event in Folder(tmp_path / "run").events]
    assert {"pause", "continue", "skip", "stop"} <= set(kinds)
    with background(tmp_path, "resume", "run", "--speed", 20) as process:
        wait_for_status(tmp_path, state="running", step_count=2)
        cycler("skip", cwd=tmp_path)
        assert process.wait(30) == 0
    assert_sound(Folder(tmp_path / "run"))
    assert not list(runtime_folder.glob("*.sock"))


def test_the_queue_and_the_run_survive_a_kill_and_a_shutdown(tmp_path):
    write(tmp_path / "tables/p.csv", "Time / s,Current / uA\n0,5\n2,0")
    with background(tmp_path, *SERVE):
        wait_for_status(tmp_path, state="idle")
        refused = cycler("submit", write(tmp_path / "x.yaml", plan_text("- rest: 5")), cwd=tmp_path)
        assert (refused.returncode, "x.yaml:5" in refused.stderr) == (2, True)
        for name, steps in (("long", LONG), ("gone", LONG), ("short", "- profile: tables/p.csv")):
            submit(tmp_path, name, steps)
        shutil.rmtree(tmp_path / "tables")
        listed = cycler("queue", "--remove", 2, "--json", cwd=tmp_path).stdout
        assert [entry["name"] for entry in json.loads(listed)] == ["short"]
        first = wait_for_status(tmp_path, state="running")
    with background(tmp_path, *SERVE) as process:
        wait_for_status(tmp_path, state="running", folder=first["folder"], queued=1)
        cycler("pause", cwd=tmp_path)
        process.terminate()
        assert process.wait(30) == 5
    with background(tmp_path, *SERVE):
        wait_for_status(tmp_path, state="paused", folder=first["folder"])
        for action in ("continue", "skip", "skip"):
            cycler(action, cwd=tmp_path)
        wait_for_status(tmp_path, state="idle", queued=0)
    runs = run_folders(tmp_path)
    assert {name: run.info["status"] for name, run in runs.items()} == dict.fromkeys(
        ("long", "short"), "finished"
    )
    assert len(runs["long"].details("resume")) == 2
    assert_sound(runs["long"])


def test_after_a_trip_nothing_starts_until_the_operator_says_so(tmp_path):
    with background(tmp_path, "serve", "--sim"):
        wait_for_status(tmp_path, state="idle")
        submit(tmp_path, "bad", "- Charge at 1 mA for 1 h")
        submit(tmp_path, "next", "- pause")
        assert "voltage limit" in wait_for_status(tmp_path, state="held")["reason"]
    with background(tmp_path, "serve", "--sim"):
        wait_for_status(tmp_path, state="held", queued=1)
        assert cycler("resume", run_folders(tmp_path)["bad"].path, cwd=tmp_path).returncode == 2
        cycler("continue", cwd=tmp_path)
        folder = wait_for_status(tmp_path, state="paused", plan="next")["folder"]
        cycler("stop", cwd=tmp_path)
        wait_for_status(tmp_path, state="held")
        assert "service" in cycler("resume", folder, cwd=tmp_path).stdout
        wait_for_status(tmp_path, state="paused", folder=folder)


def test_the_service_never_falls_back_to_the_twin(tmp_path):
    assert cycler("serve", cwd=tmp_path, env={"GPIOZERO_PIN_FACTORY": "none"}).returncode == 4
    (tmp_path / "bench.yaml").unlink()
    assert cycler("serve", cwd=tmp_path).returncode == 2


def test_systemd_hears_of_readiness_and_of_ticks(tmp_path, runtime_folder):
    address = str(runtime_folder / "notify")
    env = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "200000", "JOURNAL_STREAM": "1:1"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        systemd.settimeout(30)
        with background(tmp_path, *SERVE, env=env) as process:
            assert systemd.recv(999) == b"READY=1"
            submit(tmp_path, "long", LONG)
            for _ in range(3):
                wait_for(lambda: systemd.recv(999) == b"WATCHDOG=1\nSTATUS=running long")
            process.terminate()
            wait_for(lambda: systemd.recv(999) == b"STOPPING=1")
            process.wait(30)
    assert "<6>step: cycle 1" in (tmp_path / "output.txt").read_text()


def test_the_unit_passes_systemd_s_own_check(tmp_path):
    write(tmp_path / "my bench 100%.yaml", "board: rev-b")
    options = ("--bench", "my bench 100%.yaml", "--runs", "/mnt/usb disk/runs", "--print")
    unit = cycler("service", "install", *options, cwd=tmp_path).stdout
    for line in (
        "Type=notify",
        f'safe --bench "{tmp_path}/my bench 100%%.yaml"',
        "\nStartLimitIntervalSec=0\n",
        "SupplementaryGroups=spi gpio dialout video",
    ):
        assert line in unit
    for key in ("Wants", "After"):
        assert re.search(rf"(?m)^{key}=.* mnt-usb\\x20disk\.mount ", unit)
    assert not re.search("(?m)^(Requires|BindsTo|RestartPrevent)", unit)
    assert "User=root" not in unit
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    command = ["systemd-analyze", "verify", write(tmp_path / "cycler.service", unit)]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert (checked.returncode, checked.stderr) == (0, "")


@pytest.mark.parametrize(
    ("steps", "code", "title", "exit_code"),
    [("- rest: 1 s", 200, "finished", 0), ("- Charge at 1 mA for 1 h", 500, "trip", 3)],
)
def test_notifications_are_sent_and_keep_their_secrets(tmp_path, steps, code, title, exit_code):
    write(tmp_path / "p.yaml", plan_text(steps))
    with receiver(code) as (url, received):
        write(tmp_path / "bench.yaml", f"name: b3\nboard: rev-b\nnotify: ['{url}']")
        done = cycler("run", "p.yaml", "--sim", "--out", "run", cwd=tmp_path, env={"no_proxy": "*"})
    assert done.returncode == exit_code
    assert {each["title"] for each in received} == {f"b3, p (simulated): {title}"}
    assert ("not delivered" in done.stderr) == (code != 200)
    written = "".join(
        gzip.decompress(path.read_bytes()).decode()
        if path.suffix == ".backup"
        else path.read_text()
        for path in (tmp_path / "run").iterdir()
    )
    assert "s3cret" not in written + done.stdout + done.stderr


async def test_the_watchdog_starves_when_the_tick_stands_still(monkeypatch):
    sent, ticker = [], SimpleNamespace(ticks=1)
    station = SimpleNamespace(
        status=lambda: {"state": "running", "plan": "p"},
        launched=SimpleNamespace(run=SimpleNamespace(ticker=ticker)),
    )

    async def pass_time(seconds):
        ticker.ticks = next(ticks)

    ticks = iter([2, 2, 2, 3])
    monkeypatch.setattr(systemd_module, "notify", lambda text: sent.append(ticker.ticks))
    monkeypatch.setattr(systemd_module, "asyncio", SimpleNamespace(sleep=pass_time))
    with pytest.raises(RuntimeError, match="StopIteration"):
        await systemd_module.feed_watchdog(station)
    assert sent == [1, 2, 3]
