"""The service's start under systemd, and runs on a disk that is not always mounted."""

import grp
import os
import pwd
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from battery_cycler.bench import TWIN_BENCH
from battery_cycler.cli import service as install_command
from battery_cycler.core import mounts
from battery_cycler.core.errors import NotMounted
from battery_cycler.core.ownership import own
from battery_cycler.core.states import Action
from battery_cycler.service import startup
from battery_cycler.service.queue import Queue, Submission
from battery_cycler.service.systemd import mount_unit, unit_text
from tests.support.harness import Folder, cycler, plan_text, simulate, write
from tests.support.processes import background, wait_for, wait_for_status
from tests.support.service import LONG, SERVE, receiver, running, serving, until


@pytest.fixture(autouse=True)
def bench(tmp_path):
    return write(tmp_path / "bench.yaml", "name: b3\nboard: rev-b")


@pytest.fixture
def systemd(runtime_folder, monkeypatch):
    """The socket on which systemd would hear from the service."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(address := str(runtime_folder / "notify"))
        listener.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", address)
        yield listener


@pytest.fixture
def disk(tmp_path, monkeypatch):
    """An empty mount point, with an fstab and a mount table that the test fills in."""
    point = tmp_path / "usb disk"
    point.mkdir()
    escaped = str(point).replace(" ", r"\040")
    monkeypatch.setattr(mounts, "FSTAB", tmp_path / "fstab")
    monkeypatch.setattr(mounts, "MOUNT_TABLE", tmp_path / "mounts")

    def list_in(table, kind="ext4", prefix=""):
        entry = f"{prefix}/dev/sda1 {escaped}/ {kind} rw 0 0\n" if kind else ""
        write(table, f"/dev/mmcblk0p2 / ext4 rw 0 0\n{entry}")

    list_in(mounts.MOUNT_TABLE, None)
    return SimpleNamespace(
        point=point,
        add_to_fstab=lambda prefix="": list_in(mounts.FSTAB, prefix=prefix),
        mount=lambda kind="ext4": list_in(mounts.MOUNT_TABLE, kind),
        unmount=lambda: list_in(mounts.MOUNT_TABLE, None),
    )


def test_only_a_folder_under_an_unmounted_disk_is_refused(disk):
    runs = disk.point / "runs"
    (link := disk.point.with_name("link")).symlink_to(disk.point)
    disk.add_to_fstab(prefix="#")
    mounts.require_mounted(runs)
    disk.add_to_fstab()
    mounts.require_mounted(disk.point.with_name("usb disk 2"))
    disk.mount("autofs")
    for path in (runs, link / "runs"):
        with pytest.raises(NotMounted):
            mounts.require_mounted(path)
    disk.mount()
    mounts.require_mounted(runs)


def test_no_run_is_started_under_an_empty_mount_point(disk):
    disk.add_to_fstab()
    with pytest.raises(NotMounted):
        simulate(disk.point, plan_text("- rest: 1 s"))
    assert not (disk.point / "run").exists()


async def test_the_service_queues_nothing_once_its_disk_has_dropped_off(disk):
    """The folders stay, as if earlier runs had been written to the SD card under the disk."""
    disk.mount()
    async with serving(write(disk.point / "bench.yaml", "board: rev-b")) as service:
        disk.unmount()
        with pytest.raises(NotMounted):
            await service.submit(Submission("p", plan_text(LONG)))
    assert [each.name for each in (disk.point / "runs").rglob("*")] == [".queue"]


def test_installing_needs_the_disk_and_records_its_mount_point(disk, bench, monkeypatch, capsys):
    unit, runs = bench.with_name("cycler.service"), disk.point / "runs"
    account = SimpleNamespace(pw_uid=os.getuid(), pw_gid=os.getgid())
    monkeypatch.setattr(install_command, "UNIT", unit)
    monkeypatch.setattr(pwd, "getpwnam", lambda name: account)
    monkeypatch.setattr(grp, "getgrnam", lambda name: None)
    disk.add_to_fstab()
    with pytest.raises(NotMounted):
        install_command.install(bench, runs, "lab")
    assert (runs.exists(), unit.exists()) == (False, False)
    mounts.FSTAB.unlink()
    disk.mount()
    for command in ("enable --now", "restart"):
        install_command.install(bench, runs, "lab")
        assert f"systemctl {command} cycler" in capsys.readouterr().out
    assert f'--runs "{runs}" --mount "{disk.point}"\n' in unit.read_text()


@pytest.mark.parametrize("point", ["/", "/mnt/usb disk", "/.a/b-c/100%/µ.x:y_z"])
def test_a_mount_unit_has_the_name_that_systemd_gives_it(point):
    if not shutil.which("systemd-escape"):
        pytest.skip("systemd-escape is not installed")
    command = ["systemd-escape", "--path", "--suffix=mount", point]
    assert mount_unit(Path(point)) == subprocess.check_output(command, text=True).strip()


def test_a_folder_too_deep_for_a_unit_name_is_left_out_of_the_unit():
    unit = unit_text(["cycler"], Path("/bench.yaml"), Path("/mnt", "x" * 250), "lab")
    assert "\nAfter=-.mount mnt.mount\n" in unit


def test_started_by_hand_the_service_does_not_wait(tmp_path):
    assert cycler(*SERVE, "--runs", "usb/runs", "--mount", "usb", cwd=tmp_path).returncode == 4
    assert not (tmp_path / "usb").exists()
    assert cycler(*SERVE, "--mount", "usb", cwd=tmp_path).returncode == 2
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert cycler(*SERVE, "--web", taken.getsockname()[1], cwd=tmp_path).returncode == 2


def test_under_systemd_it_outlasts_a_bench_in_use_and_a_taken_port(tmp_path, bench, systemd):
    with ExitStack() as other_run, socket.create_server(("127.0.0.1", 0)) as taken:
        other_run.enter_context(own("simulated bench", bench))
        with background(tmp_path, *SERVE, "--web", taken.getsockname()[1]):
            assert systemd.recv(999).startswith(b"READY=1\nSTATUS=waiting: The simulated bench")
            assert systemd.recv(999) == b"WATCHDOG=1"
            other_run.close()
            wait_for_status(tmp_path, state="idle")
            taken.close()
            wait_for(lambda: "Live page" in (tmp_path / "output.txt").read_text())


def test_a_service_that_waits_for_its_disk_says_so_and_can_be_stopped(tmp_path, bench, systemd):
    options = ("--runs", "usb/runs", "--mount", "usb")
    with receiver(200, "http") as (url, received):
        write(bench, f"name: b3\nboard: rev-b\nnotify: ['{url}']")
        with background(tmp_path, *SERVE, *options, env={"no_proxy": "*"}) as process:
            assert wait_for(lambda: received)[0]["title"] == "b3, waiting"
            process.terminate()
            assert process.wait(30) == 5
    assert not (tmp_path / "usb").exists()


def test_the_service_keeps_trying_to_report_its_wait_and_reports_the_end(tmp_path, bench, systemd):
    def attempts(title):
        return sum(each["title"] == title for each in received)

    with receiver(503, "http") as (url, received), ExitStack() as other_run:
        write(bench, f"name: b3\nboard: rev-b\nnotify: ['{url}']")
        other_run.enter_context(own("simulated bench", bench))
        with background(tmp_path, *SERVE, env={"no_proxy": "*"}):
            wait_for(lambda: received)
            other_run.close()
            wait_for(lambda: attempts("b3, started"))
            assert attempts("b3, waiting") > 1
            assert "is not retried" not in (tmp_path / "output.txt").read_text()


def test_the_wait_ends_when_the_disk_is_mounted(disk, systemd, monkeypatch):
    monkeypatch.setattr(startup, "RETRY_INTERVAL", 0.01)
    disk.add_to_fstab()
    before_each_attempt = [disk.unmount, disk.unmount, disk.mount]

    def attempt():
        before_each_attempt.pop(0)()
        mounts.require_mounted(disk.point)
        return "started"

    assert startup.StartupWait(TWIN_BENCH.bench).when_available(attempt) == "started"


async def test_a_run_is_held_after_ten_restarts_within_ten_minutes(bench):
    async with serving(bench, LONG) as service:
        folder = (await running(service)).folder
    queue = Queue.open(folder.parent)
    queue.resumed_at = [time.time() - 601, *[time.time()] * 9]
    queue.write(queue.as_json())
    async with serving(bench) as service:
        await running(service)
    async with serving(bench) as service:
        await until(lambda: service.queue.hold or service.launched)
        assert (service.status()["state"], len(Folder(folder).details("resume"))) == ("held", 1)
        await service.resume(folder.name, force=False)
        await running(service)
        await service.act(Action.STOP)
    assert "resumed_at" not in (queue.folder / "queue.json").read_text()


async def test_an_edited_plan_file_does_not_hold_a_run_after_a_restart(bench):
    async with serving(bench, LONG) as service:
        folder = (await running(service)).folder
    write(folder / "plan.yaml", plan_text("- rest: 1 s"))
    async with serving(bench) as service:
        await running(service)
        await until(lambda: (folder / "plan.edited-1.yaml").exists())
        await service.act(Action.STOP)
    assert any("NOT in force" in each for each in Folder(folder).details("warning"))


async def test_an_edited_plan_file_is_refused_if_an_operator_resumes_the_run(bench):
    async with serving(bench, LONG) as service:
        folder = (await running(service)).folder
        await service.act(Action.STOP)
        await until(lambda: service.queue.hold)
        write(folder / "plan.yaml", plan_text("- rest: 1 s"))
        await service.resume(folder.name, force=False)
        await until(lambda: "--plan" in str(service.queue.hold))
    assert Folder(folder).details("resume") == []


def test_a_bench_in_use_gives_the_remedy_for_the_kind_of_its_owner(tmp_path, bench):
    plan = write(tmp_path / "p.yaml", plan_text("- rest: 1 s"))
    with own("simulated bench", bench):
        assert '"cycler stop"' in cycler("run", plan, "--sim", cwd=tmp_path).stderr
    with background(tmp_path, *SERVE):
        wait_for_status(tmp_path, state="idle")
        refusal = cycler("run", plan, "--sim", cwd=tmp_path).stderr
    assert ('"cycler stop"' in refusal, "systemctl stop cycler" in refusal) == (False, True)
