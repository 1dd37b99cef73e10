"""Results from a run folder whose tables were changed: the right figures, or a warning."""

import re
import shutil
import subprocess

import pandas
import pytest

from battery_cycler import read_run
from battery_cycler.analysis import results
from battery_cycler.analysis.cells import findings
from battery_cycler.analysis.results import Results, read_numbers
from battery_cycler.analysis.step_facts import logged_facts
from battery_cycler.core.errors import InputError
from battery_cycler.core.states import Action
from battery_cycler.launch import Change, relaunch
from battery_cycler.record import recorder
from battery_cycler.report.of_run import run_report
from tests.support.edits import EDITS, LOSSLESS, files_in, on_rows, remove_backups, save
from tests.support.harness import QUICK_BENCH, ROOT, execute, plan_text, simulate, write

LOG, STEPS, EVENTS = TABLES = ("data.bdf.csv", "steps.csv", "events.csv")
CHARGES = ["Cycle Charging Capacity / Ah", "Cycle Discharging Capacity / Ah"]
PLAN = plan_text(
    "- {repeat: 4, steps: [Charge at 200 uA for 5 s, Discharge at 200 uA for 5 s]}",
    "cell: {capacity: 0.0012 As, chemistry: other, resistance: 100 ohm, soc: 10 %}",
    more="record: {every: 0.5 s}",
)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)
        return read_run(simulate(tmp_path_factory.mktemp("original"), PLAN).path)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original.path, tmp_path / "run")


@pytest.fixture
def old_folder(folder):
    remove_backups(folder)
    return folder


def without_steps(*counts, column):
    """Return an edit that deletes the rows which have one of these step counts in `column`."""
    return on_rows(lambda rows: [row for row in rows if row[column] not in map(str, counts)])


def assert_same_charges(run, original):
    assert run.cycles[CHARGES].to_numpy() == pytest.approx(original.cycles[CHARGES].to_numpy())


def warned_of(run):
    return [name for name in TABLES if any(name in each for each in run.warnings)]


def test_an_untouched_run_has_no_warning(original, old_folder):
    for run in (original, read_run(old_folder)):
        assert run.cycles[CHARGES].to_numpy() == pytest.approx(200e-6 * 5 / 3600, rel=0.03)
        assert (len(run.events) > 0, run.warnings) == (True, [])


@pytest.mark.parametrize(
    ("edit", "has_backups"), [(edit, True) for edit in EDITS] + [(edit, False) for edit in LOSSLESS]
)
def test_the_figures_stay_the_same_and_a_warning_names_each_table(
    folder, original, edit, has_backups
):
    if not has_backups:
        remove_backups(folder)
    for name in TABLES:
        save(folder / name, EDITS[edit])
    before, run = files_in(folder), read_run(folder)
    pandas.testing.assert_frame_equal(run.cycles, original.cycles)
    assert sorted(run.events["Detail"]) == sorted(original.events["Detail"])
    assert warned_of(run) == list(TABLES)
    assert [each[:6] for each in logged_facts(folder)] == [
        each[:6] for each in logged_facts(original.path)
    ]
    assert files_in(folder) == before


@pytest.mark.parametrize(
    "edit",
    [EDITS["rounded"], EDITS["first half"], without_steps(1, column=5), without_steps(4, column=5)],
    ids=["rounded", "first half", "first step", "middle step"],
)
def test_what_a_log_without_a_backup_has_lost_is_taken_from_the_steps(old_folder, original, edit):
    save(old_folder / LOG, edit)
    run = read_run(old_folder)
    assert_same_charges(run, original)
    assert warned_of(run) == [LOG, STEPS]
    assert "are taken from steps.csv" in run_report([Results(old_folder)])


def test_a_log_that_lost_its_end_and_was_resumed_gives_the_true_charges(tmp_path, original):
    first = simulate(tmp_path, PLAN, at={28: lambda run: run.run.commands.stop("For a while.")})
    remove_backups(first.path)
    save(first.path / LOG, lambda content: content[:-7000])
    execute(relaunch(first.path))
    run = read_run(first.path)
    assert run.cycles[CHARGES].to_numpy() == pytest.approx(200e-6 * 5 / 3600, rel=0.03)
    assert run.cycles["Retention / 1"].to_list() == pytest.approx([1] * 4, rel=0.03)
    assert LOG in warned_of(run)


def test_a_gap_that_an_earlier_release_resumed_across_is_found_by_the_record_index(
    old_folder, original
):
    (old_folder / "checkpoint.json").unlink()
    save(old_folder / LOG, on_rows(lambda rows: rows[:30] + rows[len(rows) // 2 + 30 :]))
    run = read_run(old_folder)
    assert_same_charges(run, original)
    assert f"lacks {len(original.samples) - len(run.samples)} of its rows" in run.warnings[0]


@pytest.mark.parametrize("has_checkpoint", [True, False])
@pytest.mark.parametrize("rows_lost", [1, 5, 25, 40])
def test_a_log_that_lost_its_last_rows_gives_the_true_cycles_and_a_warning(
    old_folder, original, rows_lost, has_checkpoint
):
    if not has_checkpoint:
        (old_folder / "checkpoint.json").unlink()
    save(old_folder / LOG, on_rows(lambda rows: rows[:-rows_lost]))
    run = read_run(old_folder)
    assert_same_charges(run, original)
    assert run.steps["Duration / s"].to_list() == [5] * 8
    assert LOG in warned_of(run)
    assert results._RATES not in run.warnings


def cut_log_and_steps(folder, rows_lost, steps_lost):
    """Leave only events.csv to show how far the run went. With None, steps.csv is removed."""
    remove_backups(folder)
    for checkpoint in folder.glob("checkpoint.*"):
        checkpoint.unlink()
    save(folder / LOG, on_rows(lambda rows: rows[: len(rows) - rows_lost]))
    cut_steps = on_rows(lambda rows: rows[:-steps_lost])
    save(folder / STEPS, EDITS["removed"] if steps_lost is None else cut_steps)


@pytest.mark.parametrize(("rows_lost", "steps_lost"), [(1, 1), (5, 1), (5, None), (40, 1)])
def test_tables_that_stop_before_the_events_do_give_no_figures_for_the_last_cycle(
    folder, original, rows_lost, steps_lost
):
    cut_log_and_steps(folder, rows_lost, steps_lost)
    run = read_run(folder)
    assert run.cycles[CHARGES][:3].to_numpy() == pytest.approx(original.cycles[CHARGES][:3])
    assert run.cycles[[*CHARGES, "Retention / 1"]].iloc[3].isna().all()
    assert warned_of(run) == list(TABLES)


@pytest.mark.parametrize("steps_lost", [1, None])
def test_tables_that_stop_before_the_events_do_are_not_taken_further(folder, tmp_path, steps_lost):
    cut_log_and_steps(folder, 5, steps_lost)
    longer = write(tmp_path / "longer.yaml", PLAN.replace("repeat: 4", "repeat: 5"))
    before, change = files_in(folder), Change(longer, {}, None, lambda proposal: None)
    with pytest.raises(InputError, match=f"{LOG}.*{EVENTS}"), relaunch(folder, change=change):
        pass
    assert files_in(folder) == before


def stop(launched):
    launched.run.commands.stop("Enough.")


def test_a_step_that_the_operator_paused_is_still_checked_against_the_events(tmp_path):
    at = {6: lambda run: run.run.commands.obey(Action.PAUSE), 9: stop}
    path = simulate(tmp_path, PLAN, at=at).path
    cut_log_and_steps(path, 2, 1)
    run = read_run(path)
    assert (len(run.steps), warned_of(run)) == (2, list(TABLES))


def test_events_while_the_cell_is_out_do_not_make_the_log_look_cut_short(tmp_path):
    text = plan_text("- Charge at 200 uA for 2 s\n- {pause: Next cell, change_cell: true}")
    path = simulate(tmp_path, text, at={9: stop}).path
    cut_log_and_steps(path, 0, None)
    run = read_run(path)
    assert (len(run.cycles), warned_of(run)) == (1, [STEPS])
    with relaunch(path):
        pass


def test_a_resumption_that_ends_in_its_checks_does_not_make_the_log_look_cut_short(tmp_path):
    text = plan_text("- Charge at 20 uA for 60 s", more="record: {every: 1 h}")
    killed = tmp_path / "killed"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)
        simulate(tmp_path, text, at={20: lambda run: shutil.copytree(run.folder, killed), 21: stop})
    result = execute(relaunch(killed), prepare=stop)
    assert result.events[-1]["Test Time / s"] > result.rows[-1]["Test Time / s"]
    run = read_run(killed)
    assert (len(run.cycles), warned_of(run)) == (1, [])


def test_a_killed_run_whose_log_lost_its_last_rows_gives_the_true_charges(tmp_path, original):
    killed = tmp_path / "killed"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)
        simulate(tmp_path, PLAN, at={22: lambda run: shutil.copytree(run.folder, killed)})
    save(killed / LOG, lambda content: content[: content.index(b",2,4,2,CC_DCH,2.")])
    run = read_run(killed)
    assert run.cycles[CHARGES][:2].to_numpy() == pytest.approx(original.cycles[CHARGES][:2])
    assert warned_of(run) == [LOG, STEPS]


def test_a_run_that_ends_more_steps_while_it_is_read_gives_no_warning(
    old_folder, original, monkeypatch
):
    (old_folder / "checkpoint.json").unlink()
    save(old_folder / LOG, without_steps(7, 8, column=5))
    save(old_folder / STEPS, without_steps(6, 7, 8, column=0))
    save(old_folder / EVENTS, without_steps(7, 8, column=2))
    read_steps = results.read_steps

    def read_and_let_the_run_finish(*arguments, **options):
        found = read_steps(*arguments, **options)
        for name in TABLES:
            shutil.copy(original.path / name, old_folder)
        return found

    monkeypatch.setattr(results, "read_steps", read_and_let_the_run_finish)
    run = read_run(old_folder)
    assert (len(run.steps), run.warnings) == (6, [])


def test_a_run_that_was_stopped_while_its_cell_was_out_gives_no_warning(tmp_path):
    text = plan_text("- Charge at 200 uA for 2 s\n- {pause: Next cell, change_cell: true}")
    path = simulate(tmp_path, text, at={9: lambda run: run.run.commands.stop("Enough.")}).path
    run = read_run(path)
    assert (len(run.cycles), warned_of(run)) == (1, [])


def test_a_log_that_was_only_rounded_is_not_said_to_have_a_gap(old_folder, original):
    save(old_folder / LOG, EDITS["rounded"])
    assert read_run(old_folder).cycles["Note"].to_list() == original.cycles["Note"].to_list()


def test_the_command_in_the_warning_restores_a_finished_run_s_log(folder, original):
    save(folder / LOG, EDITS["rounded"])
    (command,) = re.findall('"(.*)"', read_run(folder).warnings[0])
    subprocess.run(["sh", "-c", command], cwd=folder, check=True)
    assert (folder / LOG).read_bytes() == (original.path / LOG).read_bytes()
    assert read_run(folder).warnings == []


def test_a_copy_without_run_json_is_told_to_name_the_log(folder, original):
    (folder / "run.json").unlink()
    with pytest.raises(InputError, match=re.escape(str(folder / LOG))):
        read_run(folder)
    assert_same_charges(read_run(folder / LOG), original)


def test_the_cycles_beside_a_step_that_both_tables_lack_have_no_figures(old_folder):
    save(old_folder / LOG, without_steps(3, column=5))
    save(old_folder / STEPS, without_steps(3, column=0))
    cycles = read_run(old_folder).cycles
    assert cycles[CHARGES[1]].isna().to_list() == [True, True, False, False]
    assert cycles["Retention / 1"].isna().to_list() == [True, True, False, False]


def test_a_step_on_which_the_tables_disagree_for_no_known_reason_is_left_empty(old_folder):
    def change_first_digit(rows):
        rows[3][7] = "9" + rows[3][7][1:]
        return rows

    save(old_folder / STEPS, on_rows(change_first_digit))
    run = read_run(old_folder)
    assert run.cycles[CHARGES[0]].isna().to_list() == [False, True, False, False]
    assert "step 3 are left empty" in run.warnings[0]


@pytest.mark.parametrize("edit", ["rounded", "removed", "workbook", "column deleted"])
def test_the_log_gives_the_charges_if_the_steps_are_spoilt(old_folder, original, edit):
    save(old_folder / STEPS, EDITS[edit])
    run = read_run(old_folder)
    assert_same_charges(run, original)
    assert warned_of(run) == [STEPS]
    assert run.steps["Start Time / s"].dtype == float


@pytest.mark.parametrize("edit", ["removed", "workbook", "column deleted"])
def test_a_lost_log_is_refused_with_its_name_and_the_remedy(old_folder, edit):
    save(old_folder / LOG, EDITS[edit])
    with pytest.raises(InputError, match=f"{LOG} was .* Put back a copy"):
        read_run(old_folder).cycles  # noqa: B018


@pytest.mark.parametrize("edit", ["decimal commas", "extra column", "column deleted"])
def test_an_earlier_release_s_pictures_and_events_never_break_its_report(tmp_path, edit):
    folder = shutil.copytree(ROOT / "tests/release/7c83439/finished", tmp_path / "run")
    for name in ("images.csv", EVENTS):
        save(folder / name, EDITS[edit])
    report = run_report([Results(folder)])
    assert "images.csv was changed" in report
    assert "events.csv was changed" in report


def test_interruptions_beside_lost_rows_have_no_figures_and_the_others_keep_theirs(tmp_path):
    steps = "- {repeat: 6, steps: [Charge at 20 uA for 40 s, rest: 3 s]}"
    path = simulate(tmp_path, plan_text(steps, more="record: {every: 0.5 s}"), QUICK_BENCH).path
    before = read_run(path).method("ici")["Current / A"]
    remove_backups(path)
    save(path / LOG, without_steps(1, 2, column=5))
    after = read_run(path).method("ici")["Current / A"]
    assert after.isna().to_list()[:2] == [True, True]
    assert after.to_list()[2:] == pytest.approx(before.to_list()[2:])


def test_a_burst_that_lacks_one_cell_s_row_shows_the_other_cells(old_folder):
    header = "Step Count / 1,File,Cell,Current Step / A,Resistance / ohm\n"
    write(old_folder / "bursts.csv", f"{header}1,a,1,2.0,0.5\n1,a,2,2.0,0.25\n2,b,2,2.0,0.75\n")
    ((_, rows),) = findings(Results(old_folder))
    assert rows[2] == ["b", "2 A", "-", "750 mΩ"]


def test_a_burst_is_read_however_it_was_saved_unless_a_line_is_unreadable(tmp_path):
    path = write(tmp_path / "step-1.csv", "Time / s;Cell 1 Voltage / V;Mine\n0,001;3,25;x\n")
    assert read_numbers(path).to_numpy().tolist() == [[0.001, 3.25]]
    write(path, "Time / s;Cell 1 Voltage / V\n0,001;3,25\n0,002;high\n")
    with pytest.raises(InputError, match="cannot be read"):
        read_numbers(path)
