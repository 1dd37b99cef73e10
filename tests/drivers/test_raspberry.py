"""Commands through the real gpiozero and lgpio, on an emulated GPIO character device."""

import errno
import fcntl
import re
import time

import pytest

from tests.support.harness import Folder, plan_text, write
from tests.support.logs import assert_sound
from tests.support.pi import CHIPS, RELAYS


@pytest.fixture(autouse=True)
def files(tmp_path):
    write(tmp_path / "bench.yaml", "board: rev-b")
    write(tmp_path / "p.yaml", plan_text("- Charge at 200 uA for 2 s\n- rest: 0.5 s"))


def start_charging(pi):
    write(pi.home / "p.yaml", plan_text("- Charge at 20 uA for 1 h"))
    process = pi.start("run", "p.yaml", "--out", "run")
    assert any("step 1" in line for line in process.stdout)
    return process


def test_a_run_holds_each_relay_s_pin_from_its_first_claim_to_the_exit(pi, tmp_path):
    done = pi.cycler("run", "p.yaml", "--out", "run", GPIO_CHIPS=CHIPS["Pi 5, new kernel"])
    assert done.returncode == 0, done.stderr
    folder = Folder(tmp_path / "run")
    assert folder.info["simulated"] is False
    assert_sound(folder)
    counted = folder.rows[-1]["Charging Capacity / Ah"] * 3600
    assert counted == pytest.approx(pi.board["truth"]["charged"], rel=0.03)
    assert counted == pytest.approx(400e-6, rel=0.15)
    for line in RELAYS:  # Each closes once in the checks, and once for the run.
        levels, pulls = zip(*pi.history(line), strict=True)
        assert levels == ("low", *("high", "low") * 2, "released", "input", "released")
        assert set(pulls) == {"down"}
    assert pi.history(17)[0] == ("high", "up"), "no chip is selected by its claim"
    assert not {"cv2", "pandas"} & set(pi.board["modules"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bench.yaml", "p.yaml", "run"]


@pytest.mark.parametrize(("model", "chip"), list(zip(CHIPS, (0, 0, 4, 0, 15), strict=True)))
def test_the_header_s_chip_is_found_by_its_label(pi, model, chip):
    assert pi.cycler("safe", GPIO_CHIPS=CHIPS[model]).returncode == 0
    assert {(row[0], row[1]) for row in pi.log} == {(chip, line) for line in RELAYS}
    assert pi.relays_are_let_go


@pytest.mark.parametrize(
    ("env", "words"),
    [
        ({"GPIO_CHIPS": "0=denied"}, r"gpiochip0 cannot be opened \(Permission denied\).*-aG gpio"),
        ({"GPIO_CHIPS": "0=INT3455"}, "no Raspberry Pi, since it has only INT3455"),
        ({"GPIO_CHIPS": ""}, "no /dev/gpiochip at all"),
        ({"GPIOZERO_PIN_FACTORY": "none"}, 'pin factory "none" cannot be opened'),
        ({"SPI_ERRNO": str(errno.ENOENT)}, "SPI is not enabled"),
        ({"SPI_ERRNO": str(errno.EACCES)}, "usermod -aG spi"),
    ],
)
def test_missing_hardware_is_explained_and_never_replaced_by_the_twin(pi, tmp_path, env, words):
    done = pi.cycler("run", "p.yaml", **env)
    assert done.returncode == 4
    assert re.search(words, done.stderr), done.stderr
    assert not (tmp_path / "runs").exists()


def test_a_named_pin_factory_is_obeyed(pi):
    assert pi.cycler("safe", GPIOZERO_PIN_FACTORY="mock").returncode == 0
    assert not (pi.folder / "log").exists()


def test_a_busy_line_is_named_and_the_other_relays_open_all_the_same(pi):
    with (pi.folder / "0-20.lock").open("w") as line:
        fcntl.flock(line, fcntl.LOCK_EX)
        done = pi.cycler("safe")
    assert done.returncode == 4
    assert re.fullmatch(r"GPIO 20 cannot be claimed \(.*busy.*\n", done.stderr), done.stderr
    assert [pi.history(line)[:1] for line in RELAYS] == [[("low", "down")], [], [("low", "down")]]


@pytest.mark.parametrize("env", [{}, {"GPIOZERO_PIN_FACTORY": "lgpio"}], ids=["ours", "gpiozero's"])
def test_the_lines_are_free_beside_a_notebook_whose_runs_have_ended(pi, tmp_path, env):
    write(tmp_path / "p.yaml", plan_text("- rest: 0.1 s"))
    with pi.start("notebook", **env) as notebook:
        assert notebook.stdout.readline() == "idle\n"
        assert pi.relays_are_let_go
        assert pi.cycler("safe").returncode == 0
    assert notebook.returncode == 0
    assert pi.relays_are_let_go
    assert not list(tmp_path.glob(".lgd*"))


def test_it_works_from_a_folder_that_not_even_root_can_write(pi, tmp_path):
    assert pi.cycler("safe", "--bench", tmp_path / "bench.yaml", cwd="/proc").returncode == 0
    assert pi.relays_are_let_go


@pytest.mark.parametrize(("bench", "code"), [(None, 0), ("board: [", 2)])
def test_safe_opens_the_usual_pins_without_a_good_bench_file(pi, tmp_path, bench, code):
    write(tmp_path / "bench.yaml", bench) if bench else (tmp_path / "bench.yaml").unlink()
    assert pi.cycler("safe").returncode == code
    assert pi.relays_are_let_go


def test_the_doctor_measures_the_clock_that_the_divider_gives(pi, tmp_path):
    write(tmp_path / "bench.yaml", "board: rev-b\nspi: {clock: 3.8 kHz}")
    done = pi.cycler("doctor")
    assert done.returncode == 0, done.stdout
    (kilohertz,) = re.findall(r"warn +SPI clock +(\S+) kHz, where .* 3.8 kHz", done.stdout)
    assert float(kilohertz) == pytest.approx(500e3 / 65536, rel=0.1)
    assert "follows in loopback" in done.stdout
    assert pi.relays_are_let_go


def test_the_service_s_stop_hook_leaves_a_foreground_run_alone_but_safe_stops_it(pi, tmp_path):
    unit = pi.cycler("service", "install", "--print").stdout
    (hook,) = re.findall(r"ExecStopPost=.*? (safe .*)", unit)
    with start_charging(pi) as process:
        process.stdout.close()  # Nor does a broken pipe end it.
        assert pi.cycler(*hook.split()).returncode == 0
        installed_earlier = pi.cycler("safe", SERVICE_RESULT="exit-code")
        assert "left alone" in installed_earlier.stdout
        assert (process.poll(), pi.history(21)[-1]) == (None, ("high", "down"))
        assert pi.cycler("safe").returncode == 0
        assert process.wait(30) == 5
    assert pi.relays_are_let_go


def test_the_stop_hook_opens_the_relays_that_a_kill_left_closed(pi):
    with start_charging(pi) as process:
        while pi.history(21)[-1][0] != "high":
            time.sleep(0.05)
        process.kill()
    assert pi.cycler("safe", "--unless-in-use").returncode == 0
    assert pi.relays_are_let_go
