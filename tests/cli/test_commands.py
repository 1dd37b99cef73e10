"""The command as a user types it."""

import errno
import json
import os
import pty
import re
import signal
import subprocess
import sys
import time

import pytest

from battery_cycler import __version__
from tests.support.harness import COMMAND, ON_MOCK_PINS, Folder, cycler, plan_text, write
from tests.support.logs import assert_sound

RELEASED = [["input", "down", False]] * 3


def board_record(folder):
    return json.loads((folder / "board.json").read_text())


def test_help_and_version(tmp_path):
    assert cycler("--version", cwd=tmp_path).stdout == f"cycler {__version__}\n"
    assert re.search(r"init.*\n.*check.*\n.*run", cycler("--help", cwd=tmp_path).stdout)


def test_init_writes_files_that_run_and_overwrites_nothing(tmp_path):
    assert cycler("init", cwd=tmp_path).returncode == 0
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


def test_the_whole_command_runs_through_spidev_and_gpiozero(tmp_path):
    write(tmp_path / "bench.yaml", "board: rev-b")
    write(tmp_path / "p.yaml", plan_text("- Charge at 200 uA for 2 s\n- rest: 0.5 s"))
    done = cycler("run", "p.yaml", "--out", "run", cwd=tmp_path, command=ON_MOCK_PINS)
    assert done.returncode == 0, done.stderr
    folder, record = Folder(tmp_path / "run"), board_record(tmp_path)
    assert folder.info["simulated"] is False
    assert_sound(folder)
    counted = folder.rows[-1]["Charging Capacity / Ah"] * 3600
    assert counted == pytest.approx(record["truth"]["charged"], rel=0.03)
    assert counted == pytest.approx(400e-6, rel=0.15)
    assert record["relays"] == RELEASED
    assert not {"cv2", "pandas"} & set(record["modules"])


@pytest.mark.parametrize(
    ("number", "words"), [(errno.ENOENT, "SPI is not enabled"), (errno.EACCES, "usermod -aG spi")]
)
def test_missing_hardware_is_explained_and_never_replaced_by_the_twin(tmp_path, number, words):
    write(tmp_path / "bench.yaml", "board: rev-b")
    write(tmp_path / "p.yaml", plan_text("- rest: 1 s"))
    env = {"SPI_ERRNO": str(number)}
    done = cycler("run", "p.yaml", cwd=tmp_path, command=ON_MOCK_PINS, env=env)
    assert (done.returncode, words in done.stderr) == (4, True)
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(("bench", "code"), [("board: rev-a", 0), (None, 0), ("board: [", 2)])
def test_safe_leaves_every_relay_pin_pulled_down(tmp_path, bench, code):
    if bench:
        write(tmp_path / "bench.yaml", bench)
    assert cycler("safe", cwd=tmp_path, command=ON_MOCK_PINS).returncode == code
    assert board_record(tmp_path)["relays"] == RELEASED


def start_charging(folder, command=COMMAND, *options):
    write(folder / "p.yaml", plan_text("- Charge at 20 uA for 1 h"))
    process = subprocess.Popen(
        [*command, "run", "p.yaml", "--out", "run", *options],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    assert any("step 1" in line for line in process.stdout)
    return process


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_stops_the_run(tmp_path, name):
    with start_charging(tmp_path, COMMAND, "--speed", "20") as process:
        process.send_signal(signal.SIGTSTP)
        process.send_signal(signal.Signals[name])
        assert process.wait(30) == 5
    folder = Folder(tmp_path / "run")
    assert (folder.info["status"], folder.column("End Reason")) == ("stopped", ["stopped"])
    assert name in folder.info["reason"]
    assert folder.details("relay")[-1] == "all relays open"


def test_a_broken_pipe_leaves_the_run_in_control_of_the_real_pins(tmp_path):
    write(tmp_path / "bench.yaml", "board: rev-b")
    with start_charging(tmp_path, ON_MOCK_PINS) as process:
        process.stdout.close()
        time.sleep(1)
        process.terminate()
        assert process.wait(30) == 5
    record = board_record(tmp_path)
    assert record["relays"] == RELEASED
    assert record["truth"]["charged"] > 10e-6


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
