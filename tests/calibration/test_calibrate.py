import asyncio
import json
import re
from dataclasses import replace

import pytest
import yaml

from battery_cycler.bench import (
    Line,
    calibration_path,
    find_calibration,
    read_calibration,
    save_calibration,
)
from battery_cycler.calibration import Procedures, SerialReference
from battery_cycler.cell import any_cell, resistor_on_the_terminals
from battery_cycler.core.errors import Fault, InputError
from battery_cycler.rigs import open_meters
from battery_cycler.twin import Injection, Twin
from tests.support.harness import ROOT, cycler, plan_text, read_bench, shared_file, simulate, write
from tests.support.regulation import capacitor, current_steps, voltage_hold

VOLTMETER, AMMETER = "voltage: {type: dmm4020, port: v}", "current: {type: dmm4020, port: i}"
METERS = f"board: rev-b\nmeters: {{{VOLTMETER}, {AMMETER}}}"
BARE = "board: rev-b"


class Silent:
    def tell(self, text):
        pass


def measure(folder, text, cell, *, verify=False, resistor=None, prepare=None, faults=()):
    bench_file = read_bench(folder, text, calibrated=False)
    twin = Twin(bench_file.bench, cell, faults=[Injection(0, fault) for fault in faults])
    measure.twin = twin
    if prepare:
        prepare(twin)
    procedures = Procedures(bench_file.bench, twin, find_calibration(bench_file, True), Silent())
    meters = {name: SerialReference(m) for name, m in open_meters(bench_file.bench, twin).items()}
    if verify:
        return asyncio.run(procedures.verify(meters, resistor, 8))
    calibration, _ = asyncio.run(procedures.calibrate(meters, resistor, 22, True))
    save_calibration(calibration, calibration_path(bench_file))
    return calibration


def test_after_self_closing_on_a_15_ohm_cell_draws_under_a_microampere(tmp_path):
    drive = measure(tmp_path, BARE, any_cell()).drive
    assert not any(measure.twin.board.analog.relays[pole].closings for pole in ("plus", "minus"))
    assert drive.worst_before > 3e-3 and drive.worst_residual < 2e-5
    for volts, soc in ((3.42, 50), (2.9, 1.2), (3.9, 99.9)):
        cell = f"cell: {{chemistry: lfp, resistance: 15 ohm, soc: {soc} %}}"
        folder = tmp_path / str(volts)
        bench = f"{BARE}\ncalibration: ../calibration/bench.cal.yaml"
        result = simulate(
            folder, plan_text("- Charge at 1 uA for 1 s", cell), bench, calibrated=False
        )
        assert 0 < max(abs(point[2]) for point in result.between(0, 0.2)) < 1e-6
        assert result.info["calibration"]["drive"]["coefficients"] == drive.coefficients


@pytest.mark.parametrize(
    ("meters", "resistor"), [(f"{VOLTMETER}, {AMMETER}", None), (VOLTMETER, 5000), (AMMETER, 5000)]
)
def test_after_meter_current_and_voltage_are_true_over_the_range(tmp_path, meters, resistor):
    load = resistor_on_the_terminals("voltage" in meters)
    fits = measure(tmp_path, f"{BARE}\nmeters: {{{meters}}}", load, resistor=resistor)
    board = {"bench": f"{BARE}\ncalibration: ../calibration/bench.cal.yaml", "calibrated": False}
    currents = [1e-3, 1e-6, -20e-6, -1e-3]
    result, _ = current_steps(tmp_path / "i", capacitor(100, 100), currents, **board)
    for step, amps in zip(result.steps[1:], currents, strict=True):
        mean = result.mean_current(step["Start Time / s"] + 2, step["Start Time / s"] + 8)
        assert mean == pytest.approx(amps, abs=0.2e-6 + 5e-4 * abs(amps))
    for amps in (85e-6, -85e-6):  # These hold 4.3 V and 0.6 V.
        _, hold = voltage_hold(tmp_path / str(amps), 20000, 10, amps, seconds=60, **board)
        assert hold.mean_error < 0.3e-3
    assert set(fits.fits) == {"drive", "voltage", "current"}


def test_one_meter_alone_measures_only_its_own_quantity(tmp_path):
    found = measure(tmp_path, f"{BARE}\nmeters: {{{VOLTMETER}}}", resistor_on_the_terminals(True))
    assert set(found.fits) == {"drive", "voltage"}


def test_self_keeps_what_the_meters_measured_and_the_file_before(tmp_path):
    first = measure(tmp_path, METERS, resistor_on_the_terminals(True))
    second = measure(tmp_path, BARE, any_cell())
    assert (second.voltage, second.current) == (first.voltage, first.current)
    assert second.drive.coefficients == pytest.approx([5.256e-3, 1 - 0.00219], abs=5e-5)
    assert read_calibration(tmp_path / "calibration/bench.cal.yaml.1") == first


@pytest.mark.parametrize(
    ("cell", "faults", "words"),
    [(any_cell(), (), "a cell at the terminals"), (any_cell(), ["reversed-cell"], "a cell at")],
)
def test_a_cell_is_never_swept(tmp_path, cell, faults, words):
    with pytest.raises(Fault, match=words):
        measure(tmp_path, METERS, cell, faults=faults)
    assert measure.twin.board.analog.truth.peak_current == 0


@pytest.mark.parametrize(("ohms", "words"), [(10, "Too much current"), (1e6, "Too little")])
def test_the_wrong_resistor_ends_the_sweep(tmp_path, ohms, words):
    with pytest.raises(Fault, match=words):
        measure(tmp_path, METERS, replace(resistor_on_the_terminals(True), resistance=ohms))
    assert measure.twin.board.analog.truth.charged < 1e-4


def test_self_with_welded_poles_spares_the_cell(tmp_path):
    with pytest.raises(Fault, match="welded"):
        measure(tmp_path, BARE, any_cell(), faults=["welded-poles"])
    assert measure.twin.board.analog.truth.peak_current < 120e-6


def test_an_implausible_fit_is_refused_and_nothing_saved(tmp_path):
    def swap_leads(twin):
        twin.meters["i"].gain = -1

    with pytest.raises(Fault, match="fit is implausible"):
        measure(tmp_path, METERS, resistor_on_the_terminals(True), prepare=swap_leads)
    assert not (tmp_path / "calibration").exists()


def test_verify_passes_until_the_board_drifts(tmp_path):
    def drift(twin):
        twin.board.errors = replace(twin.board.errors, voltage=Line(1.5e-3, 1 - 0.0007))

    load = resistor_on_the_terminals(True)
    measure(tmp_path, METERS, load)
    assert all(each.passed for each in measure(tmp_path, METERS, load, verify=True))
    drifted = measure(tmp_path, METERS, load, verify=True, prepare=drift)
    assert [each.quantity for each in drifted if not each.passed] == ["voltage"]


@pytest.mark.parametrize(
    ("bench", "simulated", "edit", "words"),
    [
        ("board: rev-a\nname: twin", True, {}, "another board"),
        ("board: rev-b\nname: bench-4", True, {}, "another board"),
        ("board: rev-b\nname: twin", False, {}, "made on the twin"),
        ("board: rev-b\nname: twin", True, {"format_version": 2}, "Upgrade cycler"),
        ("board: rev-b\nname: twin", True, {"current_zero": "nan"}, "current_zero"),
    ],
)
def test_a_calibration_that_does_not_suit_is_refused(tmp_path, bench, simulated, edit, words):
    example = yaml.safe_load((ROOT / "calibration/example.cal.yaml").read_text())
    write(tmp_path / "c.yaml", yaml.safe_dump(example | edit))
    bench_file = read_bench(tmp_path, f"{bench}\ncalibration: c.yaml", calibrated=False)
    with pytest.raises(InputError, match=words):
        find_calibration(bench_file, simulated)


def test_a_run_warns_of_an_old_calibration(tmp_path):
    example = (ROOT / "calibration/example.cal.yaml").read_text()
    write(tmp_path / "c.yaml", re.sub(r"20\d\d-", "2020-", example))
    bench = "board: rev-b\nname: twin\ncalibration: c.yaml"
    result = simulate(tmp_path, plan_text("- rest: 1 s"), bench, calibrated=False)
    assert ["days old" in each for each in result.details("warning")] == [True]


def test_the_commands_calibrate_and_verify(tmp_path):
    write(tmp_path / "bench.yaml", BARE)
    assert cycler("calibrate", "verify", "--sim", cwd=tmp_path).returncode == 2
    for command in ("self", "meter", "verify"):
        done = cycler("calibrate", command, "--sim", "--yes", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert re.search(r"before +after\n(.*\n)*drive +[\d.]+ mV +[\d.]+ µV", done.stdout)
    assert "PASS" in done.stdout


def test_the_operator_can_type_the_readings_and_correct_a_slip(tmp_path):
    drives = [round(nominal / (6 / 65536)) * 6 / 65536 for nominal in (0.3, 2.4, 4.5)]
    volts = [(5.256e-3 + (1 - 0.00219) * drive) * 4997.5 / 5097.5 for drive in drives]
    typed = f"\n2.9\noops\n{volts[0]:.5f}\n{volts[1] * 1000:.2f} mV\n{volts[2]:.5f}\n".replace(
        ".", ","
    )
    options = ("calibrate", "meter", "--typed", "voltage", "--points", 3)
    done = cycler(*options, cwd=tmp_path, input=typed)
    assert done.returncode == 0, done.stderr
    assert "5 kΩ resistor" in done.stdout and "type it again" in done.stdout
    voltage = read_calibration(tmp_path / "calibration/twin.cal.yaml").voltage
    assert voltage.coefficients == pytest.approx([-0.9e-3, 1.0007], abs=3e-5)
    assert cycler(*options, cwd=tmp_path, input="\n").returncode == 2


def test_fit_reads_a_spreadsheet_s_table(tmp_path):
    table = "Kanal 1\r\n;Rohwert;Spannung\r\n\r\n;0;1,5\r\n;1;4,0\r\n;2;7,5\r\n;3;12\r\n"
    (tmp_path / "p.csv").write_bytes(table.encode("utf-16"))
    done = cycler("calibrate", "fit", "p.csv", "--degree", 2, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["coefficients"] == pytest.approx([1.5, 2, 0.5])
    refused = cycler("calibrate", "fit", "p.csv", "--degree", 4, cwd=tmp_path)
    assert (refused.returncode, "5 different raw values" in refused.stderr) == (2, True)


def test_fit_reproduces_the_published_quadratic(tmp_path):
    facts = shared_file("facts/stand.md").read_text()
    codes, volts = (
        part.split() for part in re.search(r"(?s)\ncode (.*?)volt(.*?)```", facts).groups()
    )
    write(tmp_path / "p.csv", "".join(f"{c},{v}\n" for c, v in zip(codes, volts, strict=True)))
    found = json.loads(
        cycler("calibrate", "fit", "p.csv", "--degree=2", "--json", cwd=tmp_path).stdout
    )
    assert found["coefficients"] == pytest.approx(
        [2.306038e-02, 7.801922e-05, 3.952590e-12], rel=1e-6
    )
    assert (found["rms_residual"], found["worst_residual"]) == pytest.approx(
        (735e-6, 2.64e-3), rel=2e-3
    )
