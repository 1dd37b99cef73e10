"""A plan file in the run folder that is edited or removed while the run is stopped."""

import shutil

import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.launch import Change, relaunch
from tests.support.edits import files_in
from tests.support.harness import execute, plan_text, simulate, write

PLAN = plan_text("- rest: 4 s\n- rest: 2 s")
LONGER = PLAN.replace("2 s", "3 s")


def stop(launched):
    launched.run.commands.stop("For a while.")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("stopped"), PLAN, at={1: stop}).path


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def change_to(path):
    return Change(path, {}, None, lambda proposal: None)


@pytest.mark.parametrize(("text", "unattended"), [(f"# Mine\n{PLAN}", False), (LONGER, True)])
def test_an_edit_is_set_aside_with_a_warning_that_it_is_not_in_force(folder, text, unattended):
    write(folder / "plan.yaml", text)
    result = execute(relaunch(folder, unattended=unattended))
    assert result.column("Duration / s") == pytest.approx([4, 2], abs=0.05)
    assert (folder / "plan.yaml").read_text() == PLAN
    assert (folder / "plan.edited-1.yaml").read_text() == text
    (warning,) = result.details("warning")
    assert "NOT in force" in warning


def test_a_removed_plan_is_restored(folder):
    (folder / "plan.yaml").unlink()
    result = execute(relaunch(folder))
    assert (result.status, len(result.details("warning"))) == ("finished", 1)
    assert (folder / "plan.yaml").read_text() == PLAN


@pytest.mark.parametrize("force", [False, True])
@pytest.mark.parametrize("text", [LONGER, f"{PLAN}\nsteps: [", f"{PLAN}\nsteps: [rest: 9 s]"])
def test_other_settings_are_refused_if_someone_asked_for_the_resumption(folder, text, force):
    write(folder / "plan.yaml", text)
    before = files_in(folder)
    with pytest.raises(InputError, match=f"--plan {folder}/plan.yaml"):
        execute(relaunch(folder, force=force))
    assert files_in(folder) == before


def test_the_edited_file_itself_can_be_named_as_the_new_plan(folder):
    result = execute(relaunch(folder, change=change_to(write(folder / "plan.yaml", LONGER))))
    assert result.column("Duration / s") == pytest.approx([4, 3], abs=0.05)
    assert [(folder / name).read_text() for name in ("plan.yaml", "plan.2.yaml")] == [PLAN, LONGER]
    (warning,) = result.details("warning")
    assert "is in force" in warning


def test_an_edit_of_a_version_that_has_been_replaced_is_refused_too(folder, tmp_path):
    execute(relaunch(folder, change=change_to(write(tmp_path / "new.yaml", LONGER))), at={2: stop})
    write(folder / "plan.yaml", PLAN.replace("2 s", "9 s"))
    with pytest.raises(InputError, match=r"plan\.yaml was changed"):
        execute(relaunch(folder))


def test_the_edited_file_stays_in_place_if_the_run_does_not_get_started(folder):
    execute(relaunch(folder, change=change_to(write(folder / "plan.yaml", LONGER))), prepare=stop)
    assert (folder / "plan.yaml").read_text() == LONGER
