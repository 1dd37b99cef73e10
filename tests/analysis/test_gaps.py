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
    assert "gap in the log" in run.cycles["Note"][1]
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
