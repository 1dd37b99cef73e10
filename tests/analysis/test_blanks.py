"""Logs in which some voltages or currents are empty, against arithmetic."""

import numpy
import pytest

from battery_cycler import read_run
from battery_cycler.analysis.curves import against_time, half_cycles
from battery_cycler.analysis.results import Results
from tests.analysis.test_real_data import EFFICIENCY, IN, RETENTION, blocks, counters, said  # noqa: F401
from tests.support.harness import cycler
from tests.support.made_up import CYCLE, REST, log_of, saved

NAN = float("nan")


def with_counters(rows):
    return rows.assign(**dict(counters(rows, "")))


@pytest.mark.parametrize("blank", [slice(126, 146), slice(84, 104), slice(130, 133)])
def test_a_long_stretch_without_voltages_leaves_no_energy_but_the_capacity(tmp_path, blank):
    rows = log_of(CYCLE * 3)
    rows.loc[blank, "Voltage / V"] = NAN
    run = read_run(saved(tmp_path, rows))
    for label in ("Cycle Discharging Energy / Wh", "Mean Charging Voltage / V"):
        assert list(run.cycles[label].isna()) == [False, True, False]
    assert list(run.cycles[EFFICIENCY]) == pytest.approx([0.95] * 3)
    assert list(run.cycles["Note"]) == ["", "voltage missing", ""]
    assert run.steps["Step Charging Energy / Wh"].isna().sum() == 1
    assert "The voltage is empty for long stretches in 1 of 12 steps" in said(run)


def test_nor_is_such_a_stretch_drawn(tmp_path):
    rows = log_of(CYCLE)
    rows.loc[5:12, "Voltage / V"] = NAN
    results = Results(saved(tmp_path, rows))
    assert [half.way for half in half_cycles(results, [1])] == [-1]
    drawn = against_time(results, ["Voltage / V"], 10_000, None)["Voltage / V"]
    assert numpy.isnan(drawn[7:13]).all()


def test_a_voltage_that_is_logged_less_often_makes_no_peak(tmp_path):
    rows = log_of(CYCLE, 400)
    rows.loc[rows.index % 7 != 5, "Voltage / V"] = NAN
    charge, _ = half_cycles(Results(saved(tmp_path, rows)), [1])
    assert charge.dq_dv[1].max() == pytest.approx(1e-3 / 1.15, rel=0.02)
    assert charge.curve["Capacity / Ah"][-1] == pytest.approx(1e-3 * 397 / 400)  # Its last reading.


@pytest.mark.parametrize("blank", [slice(606, 609), slice(707, 707), slice(1111, 1111)])
def test_empty_currents_as_a_step_begins_take_its_own(tmp_path, blank):
    rows = log_of(CYCLE * 3, 100)
    rows.loc[blank, "Current / A"] = NAN
    run = read_run(saved(tmp_path, rows))
    assert list(run.cycles[EFFICIENCY]) == pytest.approx([0.95] * 3)


def test_without_step_numbers_they_leave_its_beginning_in_doubt(tmp_path):
    rows = log_of([REST, (-1e-3, 600, 3.4, 3.2)] * 3 + [REST], 200).drop(columns="Step Count / 1")
    rows.loc[603:607, "Current / A"] = NAN
    table = read_run(saved(tmp_path, rows)).method("pulses")
    assert list(table["Resistance 10 s / ohm"].isna()) == [False, True, False]
    assert table["State of Charge / 1"].isna().all()


@pytest.mark.parametrize("numbered", [True, False])
def test_counters_of_charge_give_no_energy_and_no_steps_where_the_current_is_missing(
    tmp_path, numbered
):
    rows = with_counters(log_of(CYCLE * 3))
    rows.loc[126:146, "Current / A"] = NAN
    run = read_run(saved(tmp_path, rows if numbered else rows.drop(columns="Step Count / 1")))
    assert list(run.cycles[IN]) == pytest.approx(
        [1e-3] * 3 if numbered else [1e-3, NAN], nan_ok=True
    )
    assert numpy.isnan(run.cycles["Energy Efficiency / 1"][1])
    assert "current missing" in run.cycles["Note"][1]
    assert "disagrees" not in said(run)


def test_a_hold_whose_last_currents_are_empty_has_no_final_one(tmp_path):
    rows = log_of([REST, (1e-3, 3600, 4.2, 4.2), REST], 400)
    rows.loc[401:801, "Current / A"] = 1e-3 * numpy.exp(-numpy.linspace(0, 3, 401))
    whole = read_run(saved(tmp_path, rows, "whole.csv")).method("holds")
    rows.loc[792:801, "Current / A"] = NAN
    (hold,) = read_run(saved(tmp_path, rows)).method("holds").to_dict("records")
    assert whole["Final Current / A"][0] == pytest.approx(58e-6, rel=0.02)
    assert (numpy.isnan(hold["Final Current / A"]), hold["Note"]) == (True, "current missing")


def test_a_pulse_whose_current_is_missing_has_no_figures(tmp_path):
    rows = log_of([REST, (-1e-3, 20, 3.4, 3.2)] * 2 + [REST])
    rows.loc[25:41, "Current / A"] = NAN
    run = read_run(saved(tmp_path, rows))
    for table in (run.method("pulses"), run.method("gitt")):
        assert (table["Note"][0], list(table["Current / A"].isna())) == ("current missing", [1, 0])
    assert ("no state of charge" in said(run), "runs from 0" in said(run)) == (True, False)
    done = cycler("plot", "log.bdf.csv", "--chart", "resistance", "--out", "r.svg", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "r.svg").exists()) == (2, False)


def test_a_voltage_that_is_missing_to_a_step_s_end_is_no_end_voltage(tmp_path):
    rows = log_of(CYCLE)
    rows.loc[10:20, "Voltage / V"] = NAN
    assert list(read_run(saved(tmp_path, rows)).steps["End Voltage / V"].isna()) == [1, 0, 0, 0]


@pytest.mark.parametrize("counted", [False, True])
def test_a_current_that_is_empty_in_a_rest_is_not_counted_on(tmp_path, counted):
    rows = log_of(CYCLE * 3)
    rows = with_counters(rows) if counted else rows
    rows.loc[105:125, "Current / A"] = NAN
    run = read_run(saved(tmp_path, rows))
    for label, value in ((IN, 1e-3), (EFFICIENCY, 0.95), (RETENTION, 1)):
        second = value if counted else NAN
        assert list(run.cycles[label]) == pytest.approx([value, second, value], nan_ok=True)
    assert "If it is empty in rests, put in 0" in said(run)


@pytest.mark.parametrize(("intervals", "every"), [(20, 2), (400, 10)])
def test_a_voltage_that_is_only_logged_less_often_costs_no_figure(tmp_path, intervals, every):
    rows = log_of(CYCLE, intervals)
    rows.loc[rows.groupby("Step Count / 1").cumcount() % every > 0, "Voltage / V"] = NAN
    run = read_run(saved(tmp_path, rows))
    assert run.cycles["Cycle Charging Energy / Wh"][0] == pytest.approx(3.625e-3, rel=0.01)
    assert f"{rows['Voltage / V'].isna().sum():,} in {len(rows):,} rows" in said(run)


def test_no_resistance_comes_from_a_voltage_that_was_filled_in(tmp_path):
    rows = log_of([REST, (-1e-3, 20, 3.4, 3.2), REST])
    whole = read_run(saved(tmp_path, rows, "whole.csv"))
    assert whole.steps["Resistance / ohm"][1] == pytest.approx(110)
    rows.loc[[22, 30, 31], "Voltage / V"] = NAN
    run = read_run(saved(tmp_path, rows))
    assert numpy.isnan(run.steps["Resistance / ohm"][1])
    assert run.method("pulses")["Resistance 10 s / ohm"][0] == pytest.approx(200)


@pytest.mark.parametrize("row", [20, 21, 41, 42])
def test_the_voltage_tells_to_which_step_one_empty_current_belongs(tmp_path, row):
    rows = log_of([REST, (-1e-3, 20, 3.4, 3.2), REST]).drop(columns="Step Count / 1")
    rows.loc[row, "Current / A"] = NAN
    (pulse,) = read_run(saved(tmp_path, rows)).method("pulses").to_dict("records")
    found = (pulse[each] for each in ("Resistance 1 s / ohm", "Duration / s", "Voltage Before / V"))
    assert list(found) == pytest.approx([110, 20, 3.5])


def test_empty_voltages_at_a_step_s_ends_are_drawn_as_no_plateau(tmp_path):
    rows = log_of(CYCLE, 400)
    rows.loc[[*range(12), *range(386, 401)], "Voltage / V"] = NAN
    charge, _ = half_cycles(Results(saved(tmp_path, rows)), [1])
    assert charge.curve["Voltage / V"] == pytest.approx(
        3.05 + 1150 * charge.curve["Capacity / Ah"], abs=1e-4
    )
    assert charge.dv_dq[1] == pytest.approx(1150, rel=0.1)


@pytest.mark.parametrize(
    ("label", "blank"),
    [("Charging Capacity / Ah", slice(0, 5)), ("Discharging Capacity / Ah", slice(140, 146))],
)
def test_a_counter_with_empty_cells_gives_way_to_the_current(tmp_path, label, blank):
    rows = with_counters(log_of(CYCLE * 3))
    rows.loc[blank, label] = NAN
    run = read_run(saved(tmp_path, rows))
    assert list(run.cycles[EFFICIENCY]) == pytest.approx([0.95] * 3)
    assert list(run.cycles["Mean Discharging Voltage / V"]) == pytest.approx([3.525] * 3)
    assert ("has empty cells" in said(run), len(run.warnings)) == (True, 1)


def test_but_not_one_that_is_only_empty_while_the_current_goes_the_other_way(tmp_path):
    rows = with_counters(log_of(CYCLE * 3))
    rows.loc[rows["Current / A"] < 0, "Charging Capacity / Ah"] = NAN
    assert said(read_run(saved(tmp_path, rows))) == ""


def test_empty_currents_as_a_pulse_begins_are_not_given_to_a_coarsely_logged_rest(tmp_path):
    rows = log_of([REST, (-1e-3, 20, 3.4, 3.2)] * 3 + [REST]).drop(columns="Step Count / 1")
    rows.loc[63:68, "Current / A"] = NAN
    table = read_run(saved(tmp_path, rows)).method("rests")
    assert list(table["Final Voltage / V"]) == pytest.approx([3.5, NAN, 3.5, 3.5], nan_ok=True)
