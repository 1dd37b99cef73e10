import pytest

from battery_cycler.analysis.results import Results
from battery_cycler.files.textfile import read_text
from battery_cycler.legacy import import_board_logs, recognise
from battery_cycler.plan import Light, SetLight, markers
from tests.support.harness import cycler, plan_text, read_plan, simulate, write

CELL = "  capacity: 20 uAh\n  chemistry: lfp\n"
OLD_2015 = """\
strom 300.0
spannung 2.9
sleeping 5
led_R 255
led_G 0
led_B 51

spannung 3,8
strom 200
sleeping 0
led_R 255
led_G 255
led_B 255
end
"""
OLD_2016 = """\
version = 0.3;  # one kind of comment
batterygroup: { type = "a: \\"b\\""; impedance = 200.0; }  // and another
limitgroup: { max_voltage = 3.6; min_voltage = 2.5; max_temp = 50.0; min_temp = 0.0;
              max_current_charge = 400.0; max_current_discharge = 400.0; }
cyclegroup: {
  startphase: { mode = "cC"; mode_time = 4; threshold_voltage = 3.0; nominal_current = 50.0;
                convalescence = 3; led_R = 10.0; led_G = 90.0; led_B = 100.0; }
  cyclephase: { /* the sign is wrong on purpose */
    cyclelist = (
      { mode = "cCcV"; mode_time = 7; threshold_voltage = 3.6; nominal_current = -400.0;
        convalescence = 0; led_R = 0.0; led_G = 0.0; led_B = 0.0; },
      { mode = "cV"; mode_time = 0; threshold_voltage = 3.5; nominal_current = 20.0;
        convalescence = 0; led_R = 0.0; led_G = 0.0; led_B = 0.0; }
    );
    cycles = 1;
  };
};
"""


def imported(folder, text, *options):
    write(folder / "old", text)
    done = cycler("import", "old", "--out", "new.yaml", *options, cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout, (folder / "new.yaml").read_text()


def test_a_2015_plan_goes_toward_each_voltage(tmp_path):
    printed, text = imported(tmp_path, OLD_2015, "--repeat", 2)
    assert "no limits" in printed and "# - The file has no limits" in text
    lights = [each.light for each in markers(read_plan(tmp_path, text).steps)]
    assert lights == [Light(0, 1, 0.8), Light(0, 0, 0)]
    result = simulate(tmp_path, f"cell:\n{CELL}  resistance: 100 ohm\n{text}")
    assert result.column("Step Type") == ["CC_DCH", "REST", "CC_CHG"] * 2
    assert result.column("End Voltage / V")[::3] == pytest.approx([2.9, 2.9], abs=0.01)
    assert result.mean_current(5, 10) == pytest.approx(-300e-6, rel=0.01)


def test_a_2016_plan_keeps_its_modes_dwells_and_lights(tmp_path):
    printed, text = imported(tmp_path, OLD_2016)
    assert "max_voltage equals the setpoint" in printed and "current limit equals" in printed
    plan = read_plan(tmp_path, text)
    assert (plan.cell.id, plan.cell.resistance, plan.limits.temperature) == ('a: "b"', 200, (0, 50))
    assert isinstance(plan.steps[0], SetLight) and plan.steps[0].light == Light(0.1, 0.9, 1)
    cccv = plan.steps[-1].steps[1]
    assert (cccv.dwell, cccv.until[0].threshold.value) == (7, 40e-6)
    result = simulate(tmp_path, text.replace("cell:\n", f"cell:\n{CELL}"))
    assert result.column("Step Type") == ["CC_DCH", "REST", "CCCV_CHG", "CV_DCH"]
    assert result.column("End Reason") == ["time", "time", "dwell", "current"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (OLD_2015.replace("sleeping 5\n", ""), "old:7: the block before this line lacks sleeping"),
        (OLD_2015.replace("300.0", "viel"), "old:1: "),
        (OLD_2015.replace("end\n", ""), '"end" is missing'),
        (OLD_2016.replace('"cV"', '"cX"'), "entry 2 has a mode other than"),
        (OLD_2016.replace("cycles = 1;", "cycles = ;"), "not valid libconfig"),
        ('@include "/etc/passwd"\n' + OLD_2016, "@include"),
        ("hello", "none of the old formats"),
        ("# Timestamp\tValue\n1.0\t3.0\n2.0\tx\n", "old:3: "),
    ],
)
def test_a_damaged_file_is_refused_and_nothing_written(tmp_path, text, words):
    write(tmp_path / "old", text)
    done = cycler("import", "old", "--out", "new", cwd=tmp_path)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "new").exists()


def test_2015_logs_count_no_charge_across_their_unlogged_rests(tmp_path):
    times = [*range(1000, 1361, 10), *range(2000, 2361, 10), *range(3000, 3181, 10)]
    for name, header, value in (
        ("a", "# Spannung in V", lambda t: 3.3),
        ("b", "# Strom in uA", lambda t: 10 if t < 3000 else -10),
        ("c", "# Temperatur in °C", lambda t: 21.5),
    ):
        lines = [f"{header}\n" * (t % 1000 == 0) + f"{t}\t{value(t)}\n" for t in times]
        (tmp_path / name).write_bytes("".join(lines).encode("cp1252"))
    assert cycler("import", "c", "b", "a", "--out", "run", cwd=tmp_path).returncode == 0
    results = Results(tmp_path / "run")
    assert list(results.cycles.iloc[0, 1:3]) == pytest.approx([2e-6, 0.5e-6])
    assert set(results.samples["Temperature T1 / degC"]) == {21.5}
    assert cycler("report", "run", cwd=tmp_path).returncode == 0


def test_2016_logs_have_their_own_timestamps_and_failed_readings(tmp_path):
    header = "# Timestamp\tValue\n"
    write(
        tmp_path / "x_logV.txt", header + "".join(f"{n}.100\t{3 + n / 1e4:E}\n" for n in range(361))
    )
    currents = (f"{n}.350\t{'NAN' if n == 7 else '1.000000E-04'}\n" for n in range(361))
    write(tmp_path / "renamed", header + "".join(currents))
    assert cycler("import", "x_logV.txt", "renamed", "--out", "run", cwd=tmp_path).returncode == 0
    results = Results(tmp_path / "run")
    assert list(results.samples["Voltage / V"]) == pytest.approx([3 + n / 1e4 for n in range(361)])
    assert list(results.samples["Current / A"].isna()).index(True) == 7
    assert results.cycles.iloc[0, 1] == pytest.approx(10e-6)


def test_export_writes_the_old_files_which_import_again(tmp_path):
    steps = "- Charge at 100 uA for 36 s\n- rest: 20 s"
    result = simulate(tmp_path, plan_text(steps, more="record: {every: 1 s}"))
    for form in ("batcycle", "batcycle-2015"):
        assert (
            cycler("export", "run", "--format", form, "--out", form, cwd=tmp_path).returncode == 0
        )
        cycler("import", *(tmp_path / form).iterdir(), "--out", f"{form}-again", cwd=tmp_path)
        assert Results(tmp_path / f"{form}-again").cycles.iloc[0, 1] == pytest.approx(
            1e-6, rel=0.03
        )
    first = result.rows[0]
    assert (tmp_path / "batcycle/run_logV.txt").read_text().splitlines()[:2] == [
        "# Timestamp\tValue",
        f"{first['Unix Time / s']:.3f}\t{first['Voltage / V']:E}",
    ]
    header, *lines = (tmp_path / "batcycle-2015/run_Strom.txt").read_text().splitlines()
    assert header == "# Strom in uA"
    assert int(lines[-1].split("\t")[0]) < first["Unix Time / s"] + 37, "nothing is logged in rests"


def test_a_target_of_zero_volts_is_told_of_the_board_s_floor(tmp_path):
    write(tmp_path / "old", OLD_2015.replace("spannung 2.9", "spannung 0.0"))
    done = cycler("import", "old", "--out", "new.yaml", cwd=tmp_path)
    assert "spannung 0 is under the board's floor: it cannot take a cell below 0.1 V" in done.stdout
    assert "voltage: [0 V, 3.9 V]" in (tmp_path / "new.yaml").read_text()
    checked = cycler("check", "new.yaml", cwd=tmp_path)
    assert (checked.returncode, "floor" in checked.stderr) == (2, True), checked.stderr


@pytest.mark.parametrize("last", ["30.0\t1.59", "30.0\t1.590000E-0", "30."])
def test_a_last_row_that_a_power_cut_tore_is_not_read_as_amperes(tmp_path, last):
    texts = {
        "logI": f"# Timestamp\tValue\n10.0\t1.590000E-05\n20.0\t1.590000E-05\n{last}",
        "logV": '"# Timestamp";"Value"\n10,0;3,300000E+00\n20,0;3,400000E+00',
    }
    files = [read_text(write(tmp_path / f"a_{n}.txt", text), 1000) for n, text in texts.items()]
    assert set(map(recognise, files)) == {"board log"}
    found = import_board_logs(files)
    assert found.samples.iloc[:, :2].to_numpy().tolist() == [[3.3, 1.59e-5], [3.4, 1.59e-5]]
    assert "a_logI.txt, line 4: this row is torn" in found.notes[0]
