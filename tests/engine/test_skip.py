"""An operator's skip corrupts nothing."""

import pytest

from battery_cycler.analysis.cycle_figures import judge_cycles
from battery_cycler.analysis.cycles import Setting
from battery_cycler.analysis.results import Results
from battery_cycler.analysis.step_facts import logged_facts
from battery_cycler.launch import relaunch
from tests.support.harness import execute, plan_text, simulate

CELL = "cell: {chemistry: other, capacity: 0.01 As, resistance: 1 ohm}"
CHARGE, DISCHARGE = "Charge at 500 uA until 3.4 V", "Discharge at 500 uA until 3.1 V"
LOOP = "- {repeat: 6, until: retention < 80 %%, steps: [%s, %s]}"


def during(*actions):
    """Each action is the count of a step, and what the operator does as it begins."""

    def prepare(launched):
        def act(event):
            for count, action in actions:
                if event.kind == "step" and event.step_count == count:
                    launched.run.commands.obey(action)

        launched.events.listeners.append(act)

    return prepare


@pytest.mark.parametrize("order", [(CHARGE, DISCHARGE), (DISCHARGE, CHARGE)])
@pytest.mark.parametrize("skipped", [5, 6])
def test_a_skipped_step_does_not_end_a_retention_loop(tmp_path, order, skipped):
    result = simulate(tmp_path, plan_text(LOOP % order, CELL), prepare=during((skipped, "skip")))
    assert len(result.steps) == 12


@pytest.mark.parametrize("checkpoint", [True, False])
def test_that_holds_across_a_resumption(tmp_path, checkpoint):
    text = plan_text(LOOP % (DISCHARGE, CHARGE), CELL)
    first = simulate(tmp_path, text, prepare=during((6, "skip"), (7, "stop")))
    if not checkpoint:
        (first.path / "checkpoint.json").unlink()
    assert len(execute(relaunch(first.path, force=True)).steps) == 12


def test_retention_still_ends_the_loop_after_a_skip(tmp_path):
    def fade_later(launched):
        during((2, "skip"))(launched)

        def fade(event):
            if event.kind == "step" and event.step_count == 7:
                launched.ports.board.analog.cell.capacity *= 0.5

        launched.events.listeners.append(fade)

    text = plan_text(LOOP % (CHARGE, DISCHARGE), CELL)
    assert len(simulate(tmp_path, text, prepare=fade_later).steps) == 8


def test_a_skip_before_the_loop_does_not_set_its_reference(tmp_path):
    steps = "- Discharge at 500 uA until 2.9 V\n"
    steps += LOOP % ("Charge at 500 uA for 1 s", "Discharge at 500 uA until 2.9 V")
    result = simulate(tmp_path, plan_text(steps, CELL), prepare=during((1, "skip")))
    assert len(result.steps) == 13


def test_skips_are_no_endless_spinning(tmp_path):
    skips = [(count, "skip") for count in range(1, 6)]
    text = plan_text("- {repeat: forever, steps: [rest: 1 h]}")
    assert simulate(tmp_path, text, prepare=during(*skips, (6, "stop"))).status == "stopped"


MEASURE = f"""\
    - {CHARGE}
    - rest: 1 s
    - {{discharge: 500 uA, until: 3.1 V, set_capacity: true}}
    - Charge at 20C for 4 s
"""


@pytest.mark.parametrize(("skipped", "coulombs"), [(1, 0.01), (2, 0.3 / 147), (3, 0.01)])
def test_a_capacity_that_a_skip_cut_short_is_not_used(tmp_path, skipped, coulombs):
    result = simulate(tmp_path, plan_text(MEASURE, CELL), prepare=during((skipped, "skip")))
    end = result.rows[-1]["Test Time / s"]
    assert result.mean_current(end - 3, end) == pytest.approx(coulombs / 180, rel=0.04)
    assert ["stay based on" in each for each in result.details("warning")] == [True] * (
        skipped != 2
    )


@pytest.mark.parametrize("last", ["Charge at 20C for 4 s", "{hold: 3.5 V, until: C/10}"])
def test_with_no_other_capacity_the_run_trips_and_says_so(tmp_path, last):
    steps = f"- {{discharge: 500 uA, for: 1 h, set_capacity: true}}\n- {last}"
    text = plan_text(steps, "cell: {chemistry: lfp}")
    result = simulate(tmp_path, text, prepare=during((1, "skip")))
    assert result.status == "tripped"
    assert result.reason_has("line 6 has no capacity")


def test_the_summary_gives_no_figure_that_a_skip_has_spoilt(tmp_path):
    steps = f"- {DISCHARGE}\n- {{repeat: 3, steps: [{CHARGE}, {DISCHARGE}]}}"
    results = Results(simulate(tmp_path, plan_text(steps, CELL), prepare=during((3, "skip"))).path)
    cycles = results.cycles.set_index("Cycle Count / 1")
    assert list(cycles["Coulombic Efficiency / 1"].dropna().index) == [3]
    assert dict(cycles["Retention / 1"].dropna()) == pytest.approx({2: 1, 3: 1}, abs=0.03)
    assert "no efficiency for cycle 1, 2" in results.warnings[0]
    assert [
        each.efficiency is not None
        for each in judge_cycles(logged_facts(results.folder), Setting(is_over=True))
    ] == [False, False, False, True]  # Cycle 0 only discharges.
