import re

import pytest

from battery_cycler.analysis.results import Results
from battery_cycler.bench import find_calibration, load_bench, to_volts
from battery_cycler.core.errors import InputError
from battery_cycler.files.textfile import read_text
from battery_cycler.legacy import import_stand_config, import_stand_logs
from tests.support.harness import ROOT, cycler, plan_text, simulate, write

BENCH = ROOT / "plans/benches/bus-profile.yaml"
CONFIG = """\
// pulses, then a top-up
quantity 01
cyclestep 1000
meastime 60
maxcycletime 50
coefficient A 01 3C4FCE
vlimits 2600 3640
maxcurr 5500
maxtemp 38
maxcharge 2000
relsel 1 loop_start 3 0
relsel 2 wait 8 1  // as in the printed example
relsel 3 wait 4 0
relsel 4 loop_end 0 0
relsel 6 charge_cellV 3470 4
"""


def test_a_config_becomes_a_plan_that_runs_and_exports_again(tmp_path):
    write(tmp_path / "old.txt", CONFIG)
    done = cycler("import", "old.txt", "--out", "p.yaml", "--bench", BENCH, cwd=tmp_path)
    assert (done.returncode, done.stderr, "ids have gaps" in done.stdout) == (0, "", True)
    result = simulate(
        tmp_path, (tmp_path / "p.yaml").read_text(), BENCH.read_text(), calibrated=False
    )
    assert result.column("Step Type") == ["CC_DCH", "REST"] * 3 + ["CC_CHG"]
    assert result.mean_current(1, 7) == pytest.approx(-5)
    assert (
        cycler("export", "p.yaml", "--format", "stand", "--bench", BENCH, cwd=tmp_path).returncode
        == 0
    )
    lines = (tmp_path / "config.txt").read_text().splitlines()
    same = [
        line.partition("  //")[0].replace("relsel 6", "relsel 5")
        for line in CONFIG.splitlines()[4:]
    ]
    assert set(same) | {"coefficient B 01 4A67A94", "coefficient C 01 15FDF9C"} <= set(lines)


def test_the_bus_recipe_fits_the_firmware(tmp_path):
    cycler(
        "export",
        ROOT / "plans/bus-profile.yaml",
        "--format",
        "stand",
        "--bench",
        BENCH,
        cwd=tmp_path,
    )
    steps = re.findall(r"relsel (\d+) (\w+) (\d+) ([0-4])\n", (tmp_path / "config.txt").read_text())
    assert [int(step[0]) for step in steps] == list(range(1, len(steps) + 1))
    assert sum(int(step[2]) for step in steps if step[1] == "wait") == 30 + 421 + 120


def test_what_the_firmware_cannot_do_is_listed(tmp_path):
    write(
        tmp_path / "p.csv",
        "Time / s,Current / A\n" + "".join(f"{n},{-5 * (n % 2)}\n" for n in range(200)),
    )
    steps = (
        "- {repeat: forever, steps: [rest: "
        "1.5 s]}\n- Charge at 2.5 A for 1 h or until 3.5 V\n- profile: p.csv"
    )
    write(tmp_path / "p.yaml", plan_text(steps, "cell: {capacity: 2.5 Ah}"))
    done = cycler("export", "p.yaml", "--format", "stand", "--bench", BENCH, cwd=tmp_path)
    assert done.returncode == 2
    for words in (
        ":5: the firmware has only counted",
        "whole seconds",
        ":6: the firmware ends",
        "holds 150",
    ):
        assert words in done.stderr
    assert not (tmp_path / "config.txt").exists()


def test_a_log_becomes_a_run_with_half_seconds_and_a_column_for_each_cell(tmp_path):
    header = (
        "****\n" + "none\n" * 126 + "****\nCE,YYYY,MM,DD,HH,MM,SS,VOL(uV),TEM,CUR(mA),R\n****\n"
    )
    rows = [
        f"{cell:02},2015,06,02,09,41,{half // 2:02},{3200000 + cell},"
        f"{226 if cell == 1 else -560},-003600,2\n"
        for half in range(21)
        for cell in (1, 2)
    ]
    write(tmp_path / "log.txt", header + "".join(rows) + "WATCHDOG FAIL!\nSYSTEM RESET!\n")
    assert "WATCHDOG" in cycler("import", "log.txt", "--out", "run", cwd=tmp_path).stdout
    results = Results(tmp_path / "run")
    assert list(results.samples["Test Time / s"]) == [half / 2 for half in range(21)]
    assert results.samples.iloc[0][
        ["Voltage / V", "Cell 2 Voltage / V", "Temperature T1 / degC"]
    ].tolist() == [6.400003, 3.200002, 22.6]
    assert results.cycles["Cycle Discharging Capacity / Ah"][0] == pytest.approx(0.01)
    write(tmp_path / "log.txt", header + rows[0] + rows[1][:20])
    assert "log.txt:132" in cycler("import", "log.txt", "--out", "torn", cwd=tmp_path).stderr


def test_adc_txt_becomes_a_table_for_each_channel_without_its_rejected_rows(tmp_path):
    write(
        tmp_path / "adc.txt",
        "% values\n% Ch1\tCh2\n00012509\t00012600\n%00000001\t00000002\n00014753\t00014800\n",
    )
    assert cycler("import", "adc.txt", "--out", "points.csv", cwd=tmp_path).returncode == 0
    assert (tmp_path / "points-2.csv").read_text() == "Code,Reference / V\n12600,\n14800,\n"


@pytest.mark.parametrize("saved", [str, str.lower, lambda text: text.replace(",", "; ")])
def test_a_log_below_freezing_keeps_its_temperatures(tmp_path, saved):
    rows = (
        f"01,2015,01,02,09,41,{second:02},3200000,{tenths:03},-003600,2\n"
        for second, tenths in enumerate([12, 3, -5, -50, -120])
    )
    header = "CE,YYYY,MM,DD,HH,MM,SS,VOL(uV),TEM,CUR(mA),R\n"
    log = write(tmp_path / "log", saved(header + "".join(rows)))
    samples = import_stand_logs([read_text(log, 1000)], False).samples
    assert list(samples["Temperature T1 / degC"]) == [1.2, 0.3, -0.5, -5.0, -12.0]


def config(folder, text):
    return import_stand_config(read_text(write(folder / "config.txt", text), 10_000), None)


@pytest.mark.parametrize(
    ("line", "limit"), [("meastime 60", "50 min"), ("meastime 20", "20 min"), ("", "1000 s")]
)
def test_cycling_ends_at_the_earlier_of_meastime_and_maxcycletime(tmp_path, line, limit):
    draft, _ = config(tmp_path, CONFIG.replace("meastime 60", line))
    assert f"  time: {limit}" in draft.heading
    assert any("meastime" in note for note in draft.notes)


def test_relqua_cuts_off_the_steps_before_it(tmp_path):
    draft, _ = config(tmp_path, CONFIG + "relqua 4\nrelsel 5 wait 77 0\n")
    assert draft.steps[-1] == "  - rest: 77 s" and "3.47 V" not in draft.text("p")
    assert any("left out: 6" in note for note in draft.notes)


@pytest.mark.parametrize("line", ["limits 1 2 3", "meastime soon", "coefficient D 01 5"])
def test_no_line_of_a_config_is_passed_over(tmp_path, line):
    with pytest.raises(InputError, match=r"config\.txt:1: "):
        config(tmp_path, f"{line}\n{CONFIG}")


def test_the_coefficients_become_a_calibration_that_the_bench_takes(tmp_path):
    more = (
        "coefficient B 01 4A67A90\ncoefficient C 01 15FDFA0\ncoefficient B 02 4A67A90\n"
        "coefficient A 03 0\ncoefficient B 03 0\ncoefficient C 03 0\n"
    )
    write(tmp_path / "old.txt", CONFIG + more)
    bench = write(tmp_path / "mine.yaml", BENCH.read_text() + "\ncalibration: p.cal.yaml\n")
    done = cycler("import", "old.txt", "--out", "p.yaml", "--bench", bench, cwd=tmp_path)
    assert "Channel 2 lacks coefficient A and C" in done.stdout
    assert "channel 3 are implausible" in done.stdout
    (fit,) = find_calibration(load_bench(bench), simulated=False).channels.values()
    assert to_volts(46423, fit.coefficients) == pytest.approx(3.6535, abs=1e-4), "the thesis's"
    assert fit.rms_residual is None
    assert cycler("report", "p.cal.yaml", cwd=tmp_path).returncode == 0
    (tmp_path / "p.yaml").unlink()
    again = cycler("import", "old.txt", "--out", "p.yaml", cwd=tmp_path)
    assert "p.cal.yaml is already there" in again.stderr
