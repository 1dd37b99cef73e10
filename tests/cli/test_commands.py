"""The command as a user types it."""

import os
import pty
import re
import signal
import subprocess
import sys

import pytest

from battery_cycler import __version__
from tests.support.harness import COMMAND, Folder, cycler, plan_text, write


def test_the_version(tmp_path):
    assert cycler("--version", cwd=tmp_path).stdout == f"cycler {__version__}\n"


def test_init_writes_files_that_run_and_overwrites_nothing(tmp_path):
    assert cycler("init", cwd=tmp_path).returncode == 0
    plan = tmp_path / "plan.yaml"  # The tutorial's test runs it at its full size.
    plan.write_text(plan.read_text().replace("100 uAh", "5 uAh").replace("2C ", "20C"))
    done = cycler("run", "plan.yaml", "--sim", cwd=tmp_path)
    assert done.returncode == 0
    assert "no calibration" in done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    assert re.fullmatch(r"\d{8}T\d{6}Z_first-run", folder.name)
    assert f"runs/{folder.name}" in done.stdout
    assert re.search(r"Cycle .* Discharge.*\n.*\n +1 .* µAh", done.stdout)
    assert "\x1b" not in done.stdout
    write(tmp_path / "plan.yaml", "mine")
    assert cycler("init", cwd=tmp_path).returncode == 2
    assert (tmp_path / "plan.yaml").read_text() == "mine"


def test_without_a_bench_file_the_twin_is_announced(tmp_path):
    write(tmp_path / "p.yaml", plan_text("- rest: 1 s", more='name: "../\\e[2J x"'))
    done = cycler("run", "p.yaml", cwd=tmp_path)
    assert done.stdout.startswith("*** SIMULATED")
    assert "\x1b" not in done.stdout
    assert [path.name[16:] for path in (tmp_path / "runs").iterdir()] == ["_2J-x"]


@pytest.mark.parametrize(
    ("steps", "options", "code", "words"),
    [
        ("- rest: 1", [], 2, 'p.yaml:5: "1" has no unit'),
        ("- rest: 1 s", ["--speed", "0"], 2, "above 0"),
        ("- rest: 1 s", ["--fault", "gremlin"], 2, "not a known fault"),
        ("- rest: 1 s", ["--out", "p.yaml"], 2, "not a folder"),
        ("- Charge at 1 mA for 1 h", [], 3, "voltage limit"),
        ("- rest: 1 min", ["--fault", "cell-off@20s"], 4, "come off"),
    ],
)
def test_a_failure_has_its_exit_code_and_no_traceback(tmp_path, steps, options, code, words):
    write(tmp_path / "p.yaml", plan_text(steps))
    done = cycler("run", "p.yaml", *options, cwd=tmp_path)
    assert done.returncode == code
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert (tmp_path / "runs").exists() == (code != 2)


def start_charging(folder, *options, hang_up=signal.SIG_DFL):
    """SIGHUP is set here, or the run would inherit it from whatever started the tests."""
    write(folder / "p.yaml", plan_text("- Charge at 20 uA for 1 h"))
    process = subprocess.Popen(
        [*COMMAND, "run", "p.yaml", "--out", "run", *options],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, hang_up),
    )
    assert any("step 1" in line for line in process.stdout)
    return process


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_stops_the_run(tmp_path, name):
    with start_charging(tmp_path, "--speed", "20") as process:
        process.send_signal(signal.SIGTSTP)
        process.send_signal(signal.Signals[name])
        assert process.wait(30) == 5
    folder = Folder(tmp_path / "run")
    assert (folder.info["status"], folder.column("End Reason")) == ("stopped", ["stopped"])
    assert name in folder.info["reason"]
    assert folder.details("relay")[-1] == "all relays open"


def test_under_nohup_a_hang_up_stops_nothing(tmp_path):
    with start_charging(tmp_path, "--speed", "20", hang_up=signal.SIG_IGN) as process:
        process.send_signal(signal.SIGHUP)
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 5
    assert "SIGTERM" in Folder(tmp_path / "run").info["reason"]


@pytest.mark.skipif(sys.platform != "linux", reason="a closed pseudo-terminal differs elsewhere")
def test_a_terminal_shows_live_values_and_may_be_closed(tmp_path):
    write(tmp_path / "p.yaml", plan_text("- Charge at 20 uA for 60 s\n- rest: 1 s"))
    ours, theirs = pty.openpty()
    command = [*COMMAND, "run", "p.yaml", "--speed", "20", "--out", "run"]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=theirs, stderr=theirs, env=env) as process:
        os.close(theirs)
        screen = b""
        while not re.search(
            r"Cycle 1: charge.*\n.*3\.42\d\d V +\+\d\d\.\d µA.*\n.*step 1 of 2",
            screen.decode(errors="replace"),
        ):
            screen += os.read(ours, 4096)
        os.close(ours)
        assert process.wait(30) == 0
    assert Folder(tmp_path / "run").info["status"] == "finished"
