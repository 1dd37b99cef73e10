"""Tables that another program saves or removes, during a run or while it is stopped."""

import gzip
import os
import shutil
from pathlib import Path

import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.launch import Change, relaunch
from battery_cycler.record import (
    ReadableTable,
    RunFolder,
    last_row,
    read_excerpt,
    read_rows,
    recorder,
)
from tests.support.edits import EDITS, LOSSLESS, files_in, on_rows, remove_backups, save
from tests.support.harness import (
    ROOT,
    Folder,
    cycler,
    execute,
    plan_text,
    read_csv,
    simulate,
    write,
)
from tests.support.logs import assert_sound

LOG, STEPS, EVENTS = TABLES = ("data.bdf.csv", "steps.csv", "events.csv")
KEPT = ("data.edited-1.bdf.csv", "steps.edited-1.csv", "events.edited-1.csv")
PLAN = plan_text(
    "- {repeat: 3, steps: [Charge at 200 uA for 3 s, Discharge at 200 uA for 3 s]}",
    more="record: {every: 0.1 s}",
)
RELEASE = ROOT / "tests/release/7c83439"


@pytest.fixture(scope="module", autouse=True)
def write_as_in_real_time():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "_LEAST_REAL_INTERVAL", 0)
        yield


def stop(launched):
    launched.run.commands.stop("For a while.")


@pytest.fixture(scope="module")
def stopped_original(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("stopped"), PLAN, at={17: stop})


@pytest.fixture
def stopped(stopped_original, tmp_path):
    return shutil.copytree(stopped_original.path, tmp_path / "run")


def measured(rows):
    return [(row["Test Time / s"], row["Voltage / V"], row["Current / A"]) for row in rows]


def assert_kept_and_reported(result, saved):
    """`saved` is what the user saved as each of the three tables."""
    warnings = result.details("warning")
    assert [each.split()[0] for each in warnings] == list(TABLES)
    for name, content, warning in zip(KEPT, saved, warnings, strict=True):
        kept = result.path / name
        assert (kept.read_bytes() if kept.exists() else None) == content
        assert (name in warning) == (content is not None)


@pytest.mark.parametrize(
    ("edit", "in_place"),
    [(edit, True) for edit in EDITS] + [(edit, False) for edit in ("crlf", "same length")],
)
def test_a_save_during_the_run_costs_no_row(tmp_path, stopped_original, edit, in_place):
    saved = []

    def save_all(launched):
        saved.extend(save(launched.folder / n, EDITS[edit], in_place=in_place) for n in TABLES)

    result = simulate(tmp_path, PLAN, at={11: save_all, 17: stop})
    assert result.status == "stopped"
    assert measured(result.rows) == measured(stopped_original.rows)
    assert result.steps == stopped_original.steps
    assert result.details("step") == stopped_original.details("step")
    if edit == "first half":  # The short tables lack only rows that are not synced yet.
        assert (result.path / KEPT[0]).read_bytes() == saved[0]
    else:
        assert_kept_and_reported(result, saved)


def test_saving_a_version_that_was_opened_earlier_loses_no_later_row(tmp_path, stopped_original):
    opened = []

    def save_it(launched):
        save(launched.folder / LOG, lambda _: EDITS["rounded"](opened[0]), in_place=False)

    at = {4: lambda launched: opened.append((launched.folder / LOG).read_bytes()), 17: stop}
    result = simulate(tmp_path, PLAN, at=at | {8: save_it, 14: save_it})
    assert measured(result.rows) == measured(stopped_original.rows)
    assert len(list(result.path.glob("data.edited-[12].bdf.csv"))) == 2


def test_a_save_between_the_checkpoint_and_its_rows_is_not_written_over(tmp_path, monkeypatch):
    append, saved = RunFolder.append, []

    def save_and_append(folder, name, rows, **options):
        if name == LOG and rows and not saved:
            saved.append(save(folder.path / LOG, EDITS["crlf"]))
        append(folder, name, rows, **options)

    at = {5: lambda launched: monkeypatch.setattr(RunFolder, "append", save_and_append), 9: stop}
    result = simulate(tmp_path, PLAN, at=at)
    assert_sound(result)
    assert (result.path / KEPT[0]).read_bytes() == saved[0]


def test_a_table_that_is_saved_unchanged_is_not_reported(tmp_path):
    at = {5: lambda launched: save(launched.folder / LOG, bytes, in_place=False), 9: stop}
    result = simulate(tmp_path, PLAN, at=at)
    assert_sound(result)
    assert (result.details("warning"), list(result.path.glob("*edited*"))) == ([], [])


def test_a_table_that_is_made_read_only_is_continued_in_a_copy(tmp_path, monkeypatch):
    def access_without_root(path, mode):
        return bool(Path(path).stat().st_mode & (0o200 if mode == os.W_OK else 0o400))

    monkeypatch.setattr(os, "access", access_without_root)
    at = {5: lambda launched: (launched.folder / LOG).chmod(0o444), 9: stop}
    result = simulate(tmp_path, PLAN, at=at)
    assert_sound(result)
    assert KEPT[0] in result.details("warning")[0]


def test_a_backup_that_is_deleted_during_the_run_is_made_again(tmp_path):
    at = {8: lambda launched: remove_backups(launched.folder), 12: stop}
    result = simulate(tmp_path, PLAN, at=at)
    assert not result.details("warning")
    for name in TABLES:
        backup = gzip.decompress((result.path / f"{name}.backup").read_bytes())
        assert backup == (result.path / name).read_bytes()


def test_the_run_goes_on_if_a_table_and_its_backup_are_both_removed(tmp_path):
    def remove(launched):
        remove_backups(launched.folder)
        (launched.folder / LOG).unlink()

    result = simulate(tmp_path, PLAN, at={11: remove})
    assert result.status == "finished"
    assert result.rows[0]["Record Index / 1"] > 1
    assert list(result.info["altered_tables"]) == [LOG]


@pytest.mark.parametrize("edit", EDITS)
def test_a_save_while_stopped_is_undone_by_the_resume(stopped, stopped_original, edit):
    saved = [save(stopped / name, EDITS[edit]) for name in TABLES]
    result = execute(relaunch(stopped))
    assert result.status == "finished"
    assert_sound(result)
    assert (stopped / LOG).read_bytes().startswith((stopped_original.path / LOG).read_bytes())
    assert_kept_and_reported(result, saved)


def test_a_save_after_a_kill_is_undone_from_the_backup_and_the_checkpoint(tmp_path):
    killed = tmp_path / "killed"
    simulate(tmp_path, PLAN, at={16: lambda run: shutil.copytree(run.folder, killed), 17: stop})
    logged = (killed / LOG).read_bytes()
    assert len(gzip.decompress((killed / f"{LOG}.backup").read_bytes())) < len(logged)
    save(killed / LOG, EDITS["rounded"])
    assert_sound(execute(relaunch(killed)))
    assert (killed / LOG).read_bytes().startswith(logged)


@pytest.fixture(scope="module")
def killed_original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    copy = folder / "killed"
    simulate(folder, PLAN, at={16: lambda run: shutil.copytree(run.folder, copy), 17: stop})
    (copy / "checkpoint.recent").unlink()
    assert not (copy / "checkpoint.json").exists()
    return copy


@pytest.fixture
def killed_without_checkpoint(killed_original, tmp_path):
    return shutil.copytree(killed_original, tmp_path / "run")


@pytest.mark.parametrize("edit", ["crlf", "decimal commas", "extra column", "sorted"])
def test_a_reformatted_log_that_is_longer_than_its_backup_is_resumed(
    killed_without_checkpoint, edit
):
    log = killed_without_checkpoint / LOG
    logged = log.read_bytes()
    save(log, EDITS[edit])
    table = ReadableTable(log)
    assert table.path.read_bytes() == logged
    assert "zcat" not in table.warning
    result = execute(relaunch(killed_without_checkpoint))
    assert_sound(result)
    assert log.read_bytes().startswith(logged)
    assert gzip.decompress(log.with_name(f"{LOG}.backup").read_bytes()) == log.read_bytes()
    assert KEPT[0] in result.details("warning")[0]


@pytest.mark.parametrize(
    "edit", [EDITS["rounded"], on_rows(lambda rows: rows[:1] + rows[100:])], ids=["rounded", "gap"]
)
def test_an_altered_log_that_is_longer_than_its_backup_is_read_to_its_end_but_not_resumed(
    killed_without_checkpoint, edit
):
    log = killed_without_checkpoint / LOG
    last_index = last_row(log)["Record Index / 1"]
    save(log, edit)
    assert last_row(log)["Record Index / 1"] == last_index
    assert "zcat" not in ReadableTable(log).warning
    with pytest.raises(InputError, match=LOG), relaunch(killed_without_checkpoint):
        pass


def test_a_backup_that_lacks_a_killed_run_s_last_rows_is_not_resumed_from(
    killed_without_checkpoint,
):
    (killed_without_checkpoint / LOG).unlink()
    with (
        pytest.raises(InputError, match="no current checkpoint"),
        relaunch(killed_without_checkpoint),
    ):
        pass


@pytest.mark.parametrize("edit", LOSSLESS)
def test_a_table_without_a_backup_is_converted_by_the_resume(stopped, stopped_original, edit):
    remove_backups(stopped)
    saved = [save(stopped / name, EDITS[edit]) for name in TABLES]
    result = execute(relaunch(stopped))
    assert_sound(result)
    assert result.rows[: len(stopped_original.rows)] == stopped_original.rows
    assert result.steps[:5] == stopped_original.steps[:5]
    assert_kept_and_reported(result, saved)
    assert list(result.info["altered_tables"]) == list(TABLES)


@pytest.mark.parametrize("has_backups", [True, False])
def test_a_row_that_is_pasted_below_the_log_is_taken_out(stopped, has_backups):
    if not has_backups:
        remove_backups(stopped)
    save(stopped / LOG, lambda content: content + content.splitlines(keepends=True)[-1])
    assert_sound(execute(relaunch(stopped)))


def test_an_extra_column_is_noticed_without_a_backup_or_a_checkpoint(stopped):
    remove_backups(stopped)
    (stopped / "checkpoint.json").unlink()
    save(stopped / EVENTS, EDITS["extra column"])
    result = execute(relaunch(stopped))
    assert result.details("end") == ["stopped: For a while.", "finished: The plan is complete."]


def test_text_in_place_of_a_number_is_noticed_without_a_backup(stopped):
    remove_backups(stopped)
    save(stopped / STEPS, lambda content: content.replace(b",3.0,", b",n/a,", 1))
    table = ReadableTable(stopped / STEPS)
    assert [row["Step Count / 1"] for row in table.rows()] == ["2", "3", "4", "5", "6"]
    assert "left out: 1." in table.warning


def test_a_converted_table_is_not_converted_again_after_a_kill(stopped):
    remove_backups(stopped)
    save(stopped / LOG, EDITS["rounded"])
    with relaunch(stopped):
        pass
    result = execute(relaunch(stopped))
    assert not result.details("warning")
    assert "from the log" not in result.details("resume")[0]


@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_a_damaged_backup_is_not_restored_from(stopped, stopped_original, damage):
    backup = stopped / f"{LOG}.backup"
    content = backup.read_bytes()
    backup.write_bytes(content[:400] if damage == "cut" else content[:400] + b"xx" + content[402:])
    save(stopped / LOG, EDITS["semicolons"])
    result = execute(relaunch(stopped))
    assert result.rows[: len(stopped_original.rows)] == stopped_original.rows


def test_an_incomplete_backup_is_kept_if_its_table_has_lost_rows(stopped):
    incomplete = save(stopped / f"{LOG}.backup", EDITS["first half"])
    save(stopped / LOG, on_rows(lambda rows: rows[:1] + rows[50:]))
    result, kept = execute(relaunch(stopped)), "data.incomplete-1.bdf.csv.backup"
    assert (stopped / kept).read_bytes() == incomplete
    assert kept in result.details("warning")[0]
    assert kept in result.info["altered_tables"][LOG]
    assert gzip.decompress((stopped / f"{LOG}.backup").read_bytes()) == (stopped / LOG).read_bytes()


@pytest.mark.parametrize("name", [STEPS, EVENTS])
def test_a_lost_table_other_than_the_log_is_begun_again(stopped, name):
    remove_backups(stopped)
    (stopped / name).unlink()
    result = execute(relaunch(stopped))
    assert result.status == "finished"
    assert result.column("Step Count / 1")[-2:] == [5, 6]
    assert list(result.info["altered_tables"]) == [name]


@pytest.mark.parametrize(
    ("edit", "checkpoint"),
    [
        ("removed", True),
        ("workbook", True),
        ("column deleted", True),
        ("points taken for thousands", True),
        ("crlf", False),
    ],
)
def test_a_log_that_cannot_be_made_right_is_refused_before_any_change(stopped, edit, checkpoint):
    remove_backups(stopped)
    save(stopped / STEPS, EDITS["crlf"])
    save(stopped / LOG, EDITS[edit])
    if not checkpoint:
        (stopped / "checkpoint.json").unlink()
    before = files_in(stopped)
    with pytest.raises(InputError, match=f"{LOG}.* Put back"), relaunch(stopped):
        pass
    assert files_in(stopped) == before


@pytest.mark.parametrize("steps_lost", [{"5"}, {"5", "6"}])
def test_a_finished_log_that_lost_whole_steps_is_not_taken_further(stopped, tmp_path, steps_lost):
    execute(relaunch(stopped))
    remove_backups(stopped)
    save(stopped / LOG, on_rows(lambda rows: [row for row in rows if row[5] not in steps_lost]))
    longer = write(tmp_path / "longer.yaml", PLAN.replace("repeat: 3", "repeat: 4"))
    before, change = files_in(stopped), Change(longer, {}, None, lambda proposal: None)
    with pytest.raises(InputError, match=f"{LOG} has lost the rows of step 5.* Put back"):
        execute(relaunch(stopped, change=change))
    assert files_in(stopped) == before


def test_a_last_line_without_a_line_end_is_kept_in_a_file_of_its_own(stopped):
    save(stopped / LOG, lambda content: content + b"Total,=SUM(B2:B200)")
    result = execute(relaunch(stopped))
    assert_sound(result)
    assert (stopped / f"{LOG}.torn").read_text() == "Total,=SUM(B2:B200)\n"
    assert f"{LOG}.torn" in result.details("resume")[0]


def test_no_cycles_are_listed_after_a_resume_that_could_not_restore_the_steps(stopped):
    remove_backups(stopped)
    save(stopped / STEPS, EDITS["rounded"])
    done = cycler("resume", "run", cwd=stopped.parent)
    assert done.returncode == 0
    assert "Efficiency" not in done.stdout
    assert "cycler summary run" in done.stdout


def test_a_log_that_an_earlier_release_left_in_two_formats_is_read(stopped, stopped_original):
    remove_backups(stopped)
    lines = (stopped / LOG).read_bytes().splitlines(keepends=True)
    (stopped / LOG).write_bytes(b"".join([EDITS["semicolons"](b"".join(lines[:50])), *lines[50:]]))
    table = ReadableTable(stopped / LOG)
    assert read_csv(table.path) == stopped_original.rows


def test_labels_in_another_spelling_and_grouped_thousands_are_understood(tmp_path):
    text = 'test time (s);unix time (s);Step Count / 1;event;detail\n1.234,5;;2;note;"a;b"\n'
    (row,) = read_rows(write(tmp_path / EVENTS, text))
    assert list(row.values()) == ["1234.5", "", "2", "note", "a;b"]


def test_every_table_of_an_earlier_release_is_converted_and_keeps_its_columns(tmp_path):
    folder = shutil.copytree(RELEASE / "killed", tmp_path / "run")
    names = (*TABLES, "images.csv")
    before = {name: read_csv(folder / name) for name in names}
    for name in names:
        save(folder / name, lambda text: EDITS["decimal commas"](EDITS["extra column"](text)))
    result = execute(relaunch(folder))
    assert result.status == "finished"
    assert_sound(result)
    for name in names:
        assert read_csv(folder / name)[: len(before[name])] == before[name]


def test_the_sensors_tables_are_restored_too(tmp_path):
    text = plan_text(
        "- rest: 12 s\n- burst: 1 kHz\n- rest: 3 s",
        "cell: {capacity: 48 Ah, chemistry: lfp, resistance: 2 mohm}",
        "limits: {voltage: [11 V, 15 V]}",
    )
    bench, before = (ROOT / "plans/benches/pack-burst.yaml").read_text(), []

    def edit(launched):
        before.extend(read_csv(launched.folder / "cells.csv"))
        save(launched.folder / "cells.csv", EDITS["rounded"])
        save(launched.folder / "bursts.csv", EDITS["removed"])

    result = simulate(tmp_path, text, bench, calibrated=False, at={11: edit})
    assert before and read_csv(result.path / "cells.csv")[: len(before)] == before
    assert len(read_csv(result.path / "bursts.csv")) == 4
    remove_backups(result.path)
    for name in ("cells.csv", "bursts.csv"):
        rows = read_csv(result.path / name)
        save(result.path / name, EDITS["decimal commas"])
        assert [float(row["Cell"]) for row in read_rows(result.path / name)] == [
            row["Cell"] for row in rows
        ]


@pytest.mark.parametrize("edit", ["decimal commas", "sorted", "rounded", "removed"])
def test_the_page_gets_the_recorded_rows(stopped, stopped_original, edit):
    save(stopped / LOG, EDITS[edit])
    original = stopped_original.path / LOG
    assert last_row(stopped / LOG) == last_row(original)
    span = "Test Time / s", 3, 5
    assert read_excerpt(stopped / LOG, *span) == read_excerpt(original, *span)


def test_the_backup_is_complete_again_after_a_resume_replaces_the_stopped_step_s_row(stopped):
    execute(relaunch(stopped))
    backup = gzip.decompress((stopped / f"{STEPS}.backup").read_bytes())
    assert backup == (stopped / STEPS).read_bytes()


def test_a_new_run_does_not_inherit_the_backups_of_a_deleted_one(tmp_path, stopped):
    for path in [path for path in stopped.iterdir() if path.suffix != ".backup"]:
        path.unlink()
    result = simulate(tmp_path, plan_text("- rest: 1 s"))
    assert (result.details("warning"), Folder(stopped).column("Step Type")) == ([], ["REST"])
