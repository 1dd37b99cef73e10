"""`cycler check --out`"""

import pytest

from battery_cycler import read_run
from battery_cycler.bench import TWIN_BENCH
from battery_cycler.core.errors import InputError
from battery_cycler.forecast import forecast, rehearsal
from battery_cycler.launch import rehearse, relaunch
from tests.support.harness import Folder, cycler, plan_text, read_plan, simulate, write
from tests.support.logs import COUNTERS, assert_sound

CELL = "cell: {capacity: 0.06 As, chemistry: lfp, resistance: 200 ohm, soc: 0 %, fade: 4 %}"
STEPS = """\
    - repeat: forever
      until: retention < 95 %
      steps:
        - {charge: 600 uA, hold_at: 3.8 V, until: 60 uA}
        - rest: 10 s
        - profile: p.csv
        - Discharge at 600 uA until 2.8 V
"""


def rehearsed(folder, text):
    plan = read_plan(folder, text)
    notes = rehearse(plan, TWIN_BENCH, forecast(plan), folder / "forecast")
    return Folder(folder / "forecast"), notes


def test_it_is_a_sound_run_folder_like_the_twin_s(tmp_path):
    write(tmp_path / "p.csv", "Time / s,Current / uA\n0,-200\n3,100\n7,0")
    text = plan_text(STEPS, CELL)
    (folder, notes), run = rehearsed(tmp_path, text), simulate(tmp_path, text)
    assert_sound(folder)
    assert (folder.info["simulated"], folder.info["status"], notes) == (True, "finished", [])
    assert folder.column("End Reason") == run.column("End Reason")
    for label in (*COUNTERS, "Test Time / s"):
        assert folder.rows[-1][label] == pytest.approx(run.rows[-1][label], rel=0.01)
    assert "retention < 95 %" in folder.details("loop")[0]
    with pytest.raises(InputError), relaunch(folder.path):
        pass


def test_an_endless_plan_is_cut_off_and_thinned_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(rehearsal, "MOST_CYCLES", 20)
    steps = "- repeat: forever\n  steps: [Charge at 1C until 3.8 V, Discharge at 1C until 2.8 V]"
    folder, notes = rehearsed(tmp_path, plan_text(steps))
    assert (folder.info["status"], folder.steps[-1]["Cycle Count / 1"]) == ("stopped", 21)
    assert ["goes on" in notes[0], "fewer than" in notes[1]] == [True, True]
    assert_sound(folder)


def test_summary_and_report_work_on_it(tmp_path):
    steps = "- repeat: $n\n  steps: [Charge at 1C until 3.8 V, Discharge at 1C until 2.8 V]"
    write(tmp_path / "p.yaml", plan_text(steps, more="parameters: {n: 1}"))
    arguments = ("check", "p.yaml", "--set", "n=3", "--set", "cell.fade=10 %", "--out", "life")
    assert cycler(*arguments, cwd=tmp_path).returncode == 0
    assert cycler(*arguments, cwd=tmp_path).returncode == 2
    summary = cycler("summary", "life", cwd=tmp_path)
    assert "SIMULATED" in summary.stdout + summary.stderr
    retention = read_run(tmp_path / "life").cycles["Retention / 1"]
    assert retention.iloc[2] / retention.iloc[1] == pytest.approx(0.9, abs=0.002)
    assert cycler("report", "life", cwd=tmp_path).returncode == 0


def test_a_cell_that_is_not_described_is_refused(tmp_path):
    with pytest.raises(InputError, match="capacity"):
        rehearsed(tmp_path, plan_text("- rest: 1 s", "cell: {}"))
    assert not (tmp_path / "forecast").exists()
