"""Logs whose rows are unevenly spaced, as they are when a run is exported and imported again."""

import io

import numpy
import pandas
import pytest

from battery_cycler.analysis.results import Results
from battery_cycler.cli import app
from battery_cycler.core.errors import InputError
from battery_cycler.legacy import export_logs
from tests.support.harness import plan_text, simulate, write

CHARGES = ["Step Charging Capacity / Ah", "Step Discharging Capacity / Ah"]


def type_in(*words):
    app(list(map(str, words)), standalone_mode=False)


def round_trip(folder, form):
    type_in("export", folder / "run", "--format", form, "--out", folder / form)
    type_in("import", *(folder / form).iterdir(), "--out", folder / f"{form}-again")
    return Results(folder / f"{form}-again").steps


def import_times(folder, times, *options):
    """Import a log of 36 µA with rows at these seconds, and return the seconds that count."""
    for name, value in (("I", 36e-6), ("V", 3.3)):
        rows = "".join(f"{1460000000 + time:.3f}\t{value:E}\n" for time in times)
        write(folder / f"a_log{name}.txt", f"# Timestamp\tValue\n{rows}")
    type_in("import", "a_logI.txt", "a_logV.txt", "--out", "run", *options)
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
    export_logs(blocks, form, {"Current / A": file})
    firsts = [line.split()[0].removesuffix(".000") for line in file.getvalue().splitlines()]
    assert " ".join(firsts) == expected


def test_a_change_to_a_slower_rate_is_no_gap_but_is_noted(tmp_path, capsys):
    times = [*range(100), *range(106, 137, 10), *range(144, 200)]
    assert import_times(tmp_path, times) == pytest.approx(199)
    assert "intervals of up to 10 s" in capsys.readouterr().out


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


def test_the_note_on_a_gap_gives_the_option_that_counts_its_charge(tmp_path, capsys):
    times = [*range(30), *range(40, 70)]
    import_times(tmp_path, times)
    assert '--max-interval "12 s"' in capsys.readouterr().out
    (tmp_path / "run").rename("first")
    assert import_times(tmp_path, times, "--max-interval", "12 s") == pytest.approx(69)


def test_a_max_interval_needs_a_unit(tmp_path):
    with pytest.raises(InputError, match=r"--max-interval: .*no unit"):
        import_times(tmp_path, range(3), "--max-interval", "12")
