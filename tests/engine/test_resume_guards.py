"""The guards of a resumption. `make mutants` shows that each has a test."""

import json
import shutil

import pytest

from battery_cycler.bench import TWIN_BENCH, BenchFile
from battery_cycler.core.errors import InputError
from battery_cycler.launch import relaunch
from battery_cycler.record import recorder
from tests.support.edits import EDITS, files_in, on_rows, remove_backups, save
from tests.support.harness import execute, plan_text, simulate, write

LOG = "data.bdf.csv"
PLAN = plan_text(
    "- Charge at 200 uA for 3 s\n- Discharge at 200 uA for 3 s\n- rest: 3 s\n- profile: p.csv",
    more="record: {every: 0.5 s}",
)
STEP_COUNT_COLUMN, STEP_ID_COLUMN = 5, 6


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A run that was stopped in its third step, and a checkpoint from its first."""
    folder = tmp_path_factory.mktemp("stopped")
    write(folder / "p.csv", "Time / s,Current / uA\n0,50\n1,0")
    at = {
        2: lambda launched: shutil.copy(launched.folder / "checkpoint.recent", folder),
        8: lambda launched: launched.run.commands.stop("For a while."),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)
        return simulate(folder, PLAN, at=at).path


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def change_info(folder, **changes):
    info = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(info | changes))


def assert_refused_unchanged(folder, words, **options):
    before = files_in(folder)
    with pytest.raises(InputError, match=words), relaunch(folder, **options):
        pass
    assert files_in(folder) == before


@pytest.mark.parametrize(
    ("column", "number", "words"),
    [
        (STEP_COUNT_COLUMN, "9", "has lost the rows of step 3"),
        (STEP_COUNT_COLUMN, "1", "does not follow from the plan"),
        (STEP_ID_COLUMN, "9", "does not follow from the plan"),
    ],
)
def test_a_log_that_does_not_follow_from_the_plan_is_refused(folder, column, number, words):
    def renumber_third_step(rows):
        for row in rows:
            row[column] = number if row[STEP_COUNT_COLUMN] == "3" else row[column]
        return rows

    remove_backups(folder)
    (folder / "checkpoint.json").unlink()
    save(folder / LOG, on_rows(renumber_third_step))
    assert_refused_unchanged(folder, words)


def test_a_log_that_ends_before_its_steps_is_refused_without_a_checkpoint(folder):
    remove_backups(folder)
    (folder / "checkpoint.json").unlink()
    save(folder / LOG, EDITS["first half"])
    assert_refused_unchanged(folder, "Copy the whole folder again")


def test_a_changed_log_that_is_ahead_of_its_checkpoint_is_refused(folder, original):
    remove_backups(folder)
    (folder / "checkpoint.json").unlink()
    shutil.copy(original.parent / "checkpoint.recent", folder)
    save(folder / LOG, EDITS["decimal commas"])
    assert_refused_unchanged(folder, "no current checkpoint")


def test_a_backup_gives_the_position_only_if_the_run_had_time_to_complete_it(folder):
    (folder / "checkpoint.json").unlink()
    save(folder / LOG, EDITS["rounded"])
    change_info(folder, status="running")
    assert_refused_unchanged(folder, "no current checkpoint")
    change_info(folder, status="stopped")
    assert execute(relaunch(folder)).column("Step ID") == [1, 2, 3, 4]


def test_a_changed_profile_is_refused_unless_forced(folder):
    write(folder / "p.csv", "Time / s,Current / uA\n0,500\n1,0")
    assert_refused_unchanged(folder, "p.csv was changed")
    assert execute(relaunch(folder, force=True)).status == "finished"


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"rehearsal": True}, {}, "is a forecast"),
        ({"status": "finished"}, {}, "has finished"),
        ({"status": "tripped", "reason": "Too hot."}, {}, "--force"),
        ({"format": 2}, {}, "Upgrade cycler"),
        ({"simulated": False}, {"speed": 2}, "--speed is for the twin"),
    ],
)
def test_a_refusal_leaves_even_a_damaged_folder_as_it_is(folder, changes, options, words):
    save(folder / "steps.csv", EDITS["semicolons"])
    save(folder / LOG, lambda content: content + b"8.1,3.")
    change_info(folder, **changes)
    assert_refused_unchanged(folder, words, **options)


def test_a_service_refuses_the_run_of_another_bench(folder, tmp_path):
    other = BenchFile(tmp_path / "other.yaml", TWIN_BENCH.bench)
    assert_refused_unchanged(folder, "another bench", owner=other)


@pytest.mark.parametrize("voltage", [2.7, 3.95])
def test_a_cell_whose_voltage_is_far_below_or_above_the_last_is_refused(folder, voltage):
    def swap(launched):
        launched.ports.board.analog.cell.curve = lambda soc: voltage

    result = execute(relaunch(folder), prepare=swap)
    assert (result.status, result.truth.peak_current) == ("refused", 0)


def test_a_plan_that_could_not_begin_its_next_step_needs_an_amendment(tmp_path):
    steps = "- {charge: 200 uA, for: 9 s, set_soc: 60 %}\n- {discharge: 200 uA, until: soc < 50 %}"
    at = {2: lambda launched: launched.run.commands.obey("skip")}
    tripped = simulate(tmp_path, plan_text(steps), at=at)
    assert tripped.status == "tripped"
    result = execute(relaunch(tripped.path, force=True))
    assert (result.status, result.info["status"]) == ("refused", "tripped")
