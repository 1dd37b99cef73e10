"""Logs whose rows are unevenly spaced, as they are when a run is exported and imported again."""

import io

import numpy
import pandas
import pytest

from battery_cycler.analysis import labels
from battery_cycler.analysis.results import Results
from battery_cycler.analysis.step_facts import OUTAGE
from battery_cycler.cli import app
from battery_cycler.legacy import EXPORTS, export_logs
from tests.support.harness import plan_text, simulate, write

CHARGES = ["Step Charging Capacity / Ah", "Step Discharging Capacity / Ah"]


def type_in(*words):
    app(list(map(str, words)), standalone_mode=False)


def round_trip(folder, form):
    type_in("export", folder / "run", "--format", form, "--out", folder / form)
    type_in("import", *(folder / form).iterdir(), "--out", folder / f"{form}-again")
    return Results(folder / f"{form}-again").steps


def import_times(folder, times):
    """Import a log of 36 µA with rows at these seconds, and return the seconds that count."""
    for name, value in (("I", 36e-6), ("V", 3.3)):
        rows = "".join(f"{1460000000 + time:.3f}\t{value:E}\n" for time in times)
        write(folder / f"a_log{name}.txt", f"# Timestamp\tValue\n{rows}")
    type_in("import", "a_logI.txt", "a_logV.txt", "--out", "run")
    return Results(folder / "run").steps[CHARGES[0]].sum() * 3600 / 36e-6


@pytest.mark.parametrize(
    "steps",
    [
        "Charge at 100 uA for 20 s, Discharge at 100 uA for 20 s",
        "Discharge at 200 uA for 10 s, rest: 20 s",
        "Charge at 500 uA for 10 s, Discharge at 10 uA for 30 s",
        "Charge at 50 uA for 40 s, {discharge: 200 uA, for: 9 s, record: {every: 0.1 s}}",
    ],
)
def test_both_formats_keep_the_charge_of_short_steps(tmp_path, steps):
    run = simulate(tmp_path, plan_text(f"- {{repeat: 3, steps: [{steps}]}}"))
    true = [sum(run.column(label)) for label in CHARGES]
    # Whole seconds move each end of a step by up to one second.
    for form, tolerance in (("batcycle", 0.01), ("batcycle-2015", 0.1)):
        found = list(round_trip(tmp_path, form)[CHARGES].sum())
        assert found == pytest.approx(true, rel=tolerance, abs=1e-10)


def test_the_rests_between_pulses_are_not_taken_for_noise(tmp_path):
    simulate(
        tmp_path, plan_text("- {repeat: 4, steps: [Discharge at 200 uA for 10 s, rest: 20 s]}")
    )
    assert list(round_trip(tmp_path, "batcycle")["Step Type"]) == ["REST", "DCH"] * 4 + ["REST"]


@pytest.mark.parametrize("rows_in_a_block", [1, 3, 7])
@pytest.mark.parametrize(
    ("form", "expected"),
    [("batcycle", "# 100 101 102 103 104 # 135 136"), ("batcycle-2015", "# 101 # 104 # 135")],
)
def test_the_header_is_repeated_where_time_is_left_out(form, expected, rows_in_a_block):
    table = pandas.DataFrame(
        {
            "Test Time / s": [0, 1, 2, 3, 4, 5, 6],
            "Unix Time / s": [100, 101, 102, 103, 104, 135, 136],
            "Current / A": [0, 1, 0, 0, 1, 1, 0],
        }
    )
    blocks = (table[row : row + rows_in_a_block] for row in range(0, 7, rows_in_a_block))
    file = io.StringIO()
    export_logs(lambda: blocks, form, {"Current / A": file}, interpolate=False)
    firsts = [line.split()[0].removesuffix(".000") for line in file.getvalue().splitlines()]
    assert " ".join(firsts) == expected


@pytest.mark.parametrize(
    ("record", "steps"),
    [
        (
            "{every: 5 min, voltage_change: 5 mV}",
            "Charge at 400 uA for 100 s, Discharge at 400 uA for 100 s",
        ),
        ("{every: 1 h}", "Charge at 5 uA for 100 s, rest: 50 s, Discharge at 5 uA for 100 s"),
        (
            "{every: 3 min}",
            "{charge: 400 uA, for: 60 s, record: {every: 0.1 s}}, Discharge at 200 uA for 100 s",
        ),
    ],
)
def test_sparse_and_mixed_record_settings_keep_the_charge(tmp_path, record, steps):
    run = simulate(
        tmp_path, plan_text(f"- {{repeat: 1, steps: [{steps}]}}", more=f"record: {record}")
    )
    true = [sum(run.column(label)) for label in CHARGES]
    for form, tolerance in (("batcycle", 0.003), ("batcycle-2015", 0.03)):
        found = round_trip(tmp_path, form)
        assert list(found[CHARGES].sum()) == pytest.approx(true, rel=tolerance)
        assert "End Reason" not in found


def test_a_current_that_changes_in_every_row_is_not_taken_for_noise(tmp_path):
    for name, values in (("I", [1e-4, 4e-4] * 50), ("V", [3.3] * 100)):
        rows = "".join(f"{1460000000 + n}.000\t{value:E}\n" for n, value in enumerate(values))
        write(tmp_path / f"a_log{name}.txt", f"# Timestamp\tValue\n{rows}")
    type_in("import", "a_logI.txt", "a_logV.txt", "--out", "run")
    samples = Results(tmp_path / "run").samples
    assert set(samples["Step Type"]) == {"CHG"}
    assert samples["Charging Capacity / Ah"].iloc[-1] == pytest.approx(99 * 2.5e-4 / 3600)


def export_currents(times, amps, coulombs, rows_in_a_block=100):
    """Export these rows as a run of cycler's own, and return the times and currents written."""
    table = pandas.DataFrame({"Test Time / s": times, "Current / A": amps}, dtype=float)
    table["Charging Capacity / Ah"] = numpy.array(coulombs) / 3600
    table["Discharging Capacity / Ah"] = 0.0
    blocks = [table[row : row + rows_in_a_block] for row in range(0, len(table), rows_in_a_block)]
    file = io.StringIO()
    export_logs(lambda: blocks, "batcycle", {"Current / A": file}, interpolate=True)
    return numpy.loadtxt(io.StringIO(file.getvalue()), unpack=True)


@pytest.mark.parametrize("rows_in_a_block", [1, 3, 100])
def test_interpolated_rows_carry_the_counted_charge_and_change_no_reading(rows_in_a_block):
    times, amps = export_currents([0, 1, 2, 102], [1, 1, 1, 3], [0, 1, 2, 252], rows_in_a_block)
    assert (list(amps[:3]), amps[-1]) == ([1, 1, 1], 3)
    assert (numpy.diff(times) * (amps[1:] + amps[:-1]) / 2).sum() == pytest.approx(252, rel=1e-4)


def test_an_evenly_spaced_run_gets_no_interpolated_rows():
    logged = [0, 1, *range(10, 100, 10)]
    assert list(export_currents(logged, [1] * len(logged), logged)[0]) == logged


def test_an_export_does_not_fill_the_gap_of_an_imported_log(tmp_path):
    import_times(tmp_path, [*range(30), *range(40, 70)])
    assert round_trip(tmp_path, "batcycle")[CHARGES[0]].sum() == pytest.approx(58 * 36e-6 / 3600)


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        ([*range(30), *range(40, 70)], 58),
        ([*range(30), 60, *range(90, 120)], 58),
        ([*numpy.arange(0, 5, 0.1), *numpy.arange(8, 13, 0.1)], 9.8),
        ([0, 10, 20, 140, 150, 160, 280, 290, 300], 60),
    ],
)
def test_a_gap_in_an_even_log_counts_no_charge(tmp_path, times, seconds):
    assert import_times(tmp_path, times) == pytest.approx(seconds, rel=1e-3)


@pytest.mark.parametrize(
    ("form", "unlogged", "marked"),
    [
        ("batcycle", range(230, 260), [False, True, False]),
        ("batcycle", range(280, 300), [False, True, False]),
        ("batcycle", [time for time in range(600) if 30 < time % 100 < 60], [True] * 3),
        ("batcycle-2015", [time for time in range(600) if 30 < time % 100 < 60], [True] * 3),
        # These are rests between charge and discharge, which the 2015 program did not log.
        ("batcycle-2015", [time for time in range(600) if time % 100 > 80], [False] * 3),
    ],
)
def test_a_cycle_with_a_gap_has_a_note_and_no_efficiency(tmp_path, form, unlogged, marked):
    times = [time for time in range(600) if time not in unlogged]
    for label in ("Current / A", "Voltage / V"):
        ending, header, scale = EXPORTS[form][label]
        rows = [header]
        for time in times:
            amps, volts = 36e-6 * (-1) ** (time // 100), 3.6 - abs(time % 200 - 100) / 200
            rows.append(f"{time + 1460000000}\t{(amps if 'A' in label else volts) * scale:E}")
        write(tmp_path / f"a{ending}", "\n".join(rows))
    type_in("import", *tmp_path.glob("a_*"), "--out", "run")
    cycles = Results(tmp_path / "run").cycles
    assert list(cycles[labels.COULOMBIC].isna()) == marked
    assert list(cycles[labels.NOTE] == OUTAGE) == marked
