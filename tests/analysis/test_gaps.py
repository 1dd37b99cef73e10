"""Logs from which rows are missing, against arithmetic."""

import numpy
import pytest

from battery_cycler import read_run
from battery_cycler.analysis.curves import half_cycles
from battery_cycler.analysis.results import Results
from tests.analysis.test_blanks import NAN, with_counters
from tests.analysis.test_real_data import EFFICIENCY, OUT, blocks, said  # noqa: F401
from tests.support.made_up import CYCLE, REST, log_of, saved

LOST = {
    "a step's beginning": range(606, 626),
    "a step's end": range(687, 707),
    "a step's middle": range(630, 670),
    "a change of step": range(697, 720),
    "a whole step": range(606, 707),
}
"""Of the second cycle's discharge, in a log of 101 rows a step."""


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("lost", LOST.values(), ids=LOST)
def test_a_cycle_that_lacks_rows_has_no_efficiency_and_the_others_keep_theirs(
    tmp_path, lost, numbered
):
    rows = log_of(CYCLE * 4, 100).drop(index=lost)
    rows["Cycle Count / 1"] = (rows["Step Count / 1"] + 3) // 4
    run = read_run(saved(tmp_path, rows if numbered else rows.drop(columns="Step Count / 1")))
    assert list(run.cycles[EFFICIENCY]) == pytest.approx([0.95, NAN, 0.95, 0.95], nan_ok=True)
    assert list(run.cycles["Note"]) == ["", "gap in the log", "", ""]
    assert "The log lacks" in said(run)


@pytest.mark.parametrize("lost", LOST.values(), ids=LOST)
def test_counters_give_that_charge_but_no_energy_and_no_curve(tmp_path, lost):
    path = saved(tmp_path, with_counters(log_of(CYCLE * 3, 100)).drop(index=lost))
    run = read_run(path)
    assert list(run.cycles[OUT]) == pytest.approx([0.95e-3] * 3)
    assert list(run.cycles["Cycle Discharging Energy / Wh"].isna()) == [False, True, False]
    assert list(run.cycles["Note"]) == ["", "gap in the log", ""]
    assert ("counters give that charge" in said(run), "disagrees" in said(run)) == (True, False)
    assert -1 not in [half.way for half in half_cycles(Results(path), [2])]


@pytest.mark.parametrize("cycles", [1, 3])
def test_rests_that_a_cycler_never_logs_are_no_gaps(tmp_path, cycles):
    rows = log_of(CYCLE * cycles, 100)
    run = read_run(saved(tmp_path, rows[rows["Current / A"] != 0]))
    assert list(run.cycles[OUT]) == pytest.approx([0.95e-3] * cycles)
    assert ("gap" in "".join(run.cycles["Note"]), said(run)) == (False, "")


def test_nor_is_a_long_rest_whose_rows_thin_out(tmp_path):
    rows = log_of([*CYCLE, *CYCLE[:1], (0, 36_000, 4.15, 4.1), *CYCLE[2:], *CYCLE], 100)
    rows = rows.drop(index=set(range(510, 606)) - {511, 525})
    run = read_run(saved(tmp_path, rows[rows["Test Time / s"].diff() != 0]))
    assert (list(run.cycles["Note"]), "lacks" in said(run)) == (["", "", ""], False)


def test_nor_is_a_pause_in_which_the_counters_stood_still(tmp_path):
    rows = with_counters(log_of(CYCLE * 3, 100))
    rows.loc[606:, "Test Time / s"] += 36_000
    run = read_run(saved(tmp_path, rows))
    assert (list(run.cycles["Note"]), said(run)) == (["", "", ""], "")


@pytest.mark.parametrize("lost", [range(280, 303), range(303, 313), range(380, 404)])
def test_a_pulse_with_a_gap_at_an_edge_has_no_figures(tmp_path, lost):
    rows = log_of([REST, (-1e-3, 20, 3.4, 3.2)] * 4 + [REST], 100).drop(index=lost)
    table = read_run(saved(tmp_path, rows)).method("pulses").set_index("Step Count / 1")
    assert (numpy.isnan(table["Resistance 10 s / ohm"][4]), table["Note"][4]) == (
        True,
        "gap in the log",
    )
    assert table["Resistance 10 s / ohm"][8] == pytest.approx(200)


def test_a_counter_that_each_step_sets_back_does_not_make_up_for_a_lost_end(tmp_path):
    rows = with_counters(log_of(CYCLE * 3, 100))
    for label in ("Charging Capacity / Ah", "Discharging Capacity / Ah"):
        rows[label] -= rows.groupby("Step Count / 1")[label].transform("first")
    run = read_run(saved(tmp_path, rows.drop(index=LOST["a change of step"])))
    assert list(run.cycles[EFFICIENCY]) == pytest.approx([0.95, NAN, 0.95], nan_ok=True)
    assert "No charge is counted" in said(run)


def test_what_a_counter_gains_after_a_step_s_last_row_is_that_step_s(tmp_path):
    rows = with_counters(log_of(CYCLE * 2, 100))
    run = read_run(saved(tmp_path, rows[rows.index % 101 < 100]))
    assert list(run.steps["Step Type"]) == ["CHG", "REST", "DCH", "REST"] * 2
    assert list(run.steps["Step Charging Capacity / Ah"]) == pytest.approx([1e-3, 0, 0, 0] * 2)
    assert list(run.cycles[EFFICIENCY]) == pytest.approx([0.95] * 2)


def test_seconds_of_dead_time_between_steps_are_no_gaps(tmp_path):
    rows = log_of([(0, 40, 3.5, 3.5), (-1e-3, 20, 3.4, 3.2)] * 6 + [REST], 100)
    rows["Test Time / s"] += numpy.repeat(numpy.cumsum([0.3, 0.2, 0.4, 3, 6] * 3)[:13], 101)
    table = read_run(saved(tmp_path, rows)).method("pulses")
    assert list(table["Resistance 10 s / ohm"]) == pytest.approx([200] * 6, rel=0.02)


@pytest.mark.parametrize(("intervals", "warned"), [(1, True), (20, False)])
def test_a_hold_with_too_few_rows_for_its_charge_is_warned_of(tmp_path, intervals, warned):
    rows = log_of([REST, (1e-3, 1000, 4.2, 4.2), REST], intervals)
    hold = rows["Step Count / 1"] == 2
    rows.loc[hold, "Current / A"] *= numpy.exp(-numpy.linspace(0, 3, intervals + 1))
    assert ("too few rows" in said(read_run(saved(tmp_path, rows)))) == warned
