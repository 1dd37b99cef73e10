"""What users stored with a release opens whole, and an interrupted run resumes.

The data was written by each release itself, through `write_data.py`. Never write it again with
later code: a later release gets a folder of its own.
"""

import json
from pathlib import Path

import pytest

from tests.support.harness import Folder
from tests.support.logs import assert_sound
from tests.support.processes import background, wait_for

PLANS = sorted(
    (path.parents[1].name, path.name) for path in Path(__file__).parent.glob("*/plans/*.yaml")
)
TABLES = ("data.bdf.csv", "steps.csv", "events.csv", "images.csv")


def assert_alike(printed, name, labels=None, **tolerance):
    """A later release may have more columns."""
    found, expected = json.loads(printed), json.loads(Path("expected", name).read_text())
    assert len(found) == len(expected)
    for ours, theirs in zip(found, expected, strict=True):
        for label in labels or theirs:
            value = theirs[label]
            alike = pytest.approx(value, **tolerance) if isinstance(value, float) else value
            assert ours[label] == alike, label


def tables_of(folder):
    return {name: (folder / name).read_bytes() for name in TABLES}


def move_to_this_bench(folder, lab):
    """The service only resumes a run whose `run.json` names the service's own bench file."""
    info = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(info | {"bench_file": f"{lab}/bench.yaml"}))


def assert_carried_on(cycler, folder, before, expected="resumed.json"):
    run = Folder(folder)
    assert run.info["status"] == "finished"
    assert_sound(run)
    assert all((folder / name).read_bytes().startswith(before[name]) for name in TABLES)
    totals = [f"Cycle {each} Capacity / Ah" for each in ("Charging", "Discharging")]
    labels = ["Cycle Count / 1", "Finished", *totals]
    assert_alike(cycler("summary", str(folder), "--json"), expected, labels, rel=0.005)


def test_a_finished_run_sums_alike(lab, cycler):
    assert_alike(cycler("summary", "finished", "--json"), "finished.json", rel=1e-9)
    steps = cycler("summary", "finished", "--steps", "--json")
    assert_alike(steps, "finished-steps.json", rel=1e-9)


def test_a_killed_run_resumes_to_the_same_totals(lab, cycler):
    before = tables_of(lab / "killed")
    cycler("resume", "killed")
    assert_carried_on(cycler, lab / "killed", before)
    (resumed,) = Folder(lab / "killed").details("resume")
    assert "in step 3" in resumed
    assert "from the log" not in resumed, "the checkpoint itself has to be understood"


def test_the_service_resumes_its_run_and_works_through_its_queue(lab, cycler):
    (interrupted,) = lab.glob("runs/*_cycling")
    before = tables_of(interrupted)
    move_to_this_bench(interrupted, lab)
    with background(lab, "serve", "--sim"):
        (queued,) = wait_for(lambda: list(lab.glob("runs/*_every-step/run.json")))
        wait_for(lambda: Folder(queued.parent).info["status"] != "running")
    assert_carried_on(cycler, interrupted, before)
    steps = cycler("summary", str(queued.parent), "--steps", "--json")
    assert_alike(steps, "every-step.json", ["Step ID", "Cycle Count / 1", "Step Type"])
    assert_alike(steps, "every-step.json", ["End Reason", "End Voltage / V"], abs=0.005)


@pytest.mark.parametrize("release", ["b2dead0"])
def test_a_run_that_the_service_stopped_at_shutdown_resumes_by_itself(lab, cycler):
    (stopped,) = lab.glob("shut-down/*_cycling")
    before = tables_of(stopped)
    # The row of the stopped step is replaced when that step really ends.
    before["steps.csv"] = b"".join(before["steps.csv"].splitlines(keepends=True)[:-1])
    move_to_this_bench(stopped, lab)
    with background(lab, "serve", "--sim", "--runs", "shut-down"):
        wait_for(lambda: Folder(stopped).info["status"] == "finished")
    assert_carried_on(cycler, stopped, before)


@pytest.mark.parametrize("release", ["b2dead0"])
def test_an_amended_run_resumes_with_its_latest_plan(lab, cycler):
    before = tables_of(lab / "amended")
    cycler("resume", "amended")
    assert_carried_on(cycler, lab / "amended", before, "amended.json")
    assert Folder(lab / "amended").details("note") == ["bubble"]


@pytest.mark.parametrize("release", ["b2dead0"])
def test_a_rehearsal_sums_alike(lab, cycler):
    steps = cycler("summary", "rehearsed", "--steps", "--json")
    assert_alike(steps, "rehearsed-steps.json", rel=1e-9)


def test_the_calibration_still_fits_its_board_and_is_used(lab, cycler):
    assert "PASS" in cycler("calibrate", "verify", "--sim", "--yes", "--points", "3")
    cycler("run", "cycling.yaml", "--sim", "--out", "again")
    again = Folder(lab / "again")
    assert Folder(lab / "finished").info["calibration"].items() <= again.info["calibration"].items()
    for name in TABLES:
        old, new = ((lab / run / name).read_text().split("\n")[0] for run in ("finished", "again"))
        assert new.startswith(old), "columns are only ever added, at the end"
    assert Folder(lab / "finished").info.keys() <= again.info.keys()


@pytest.mark.parametrize(("release", "name"), PLANS)
def test_a_shipped_plan_is_still_valid(lab, cycler, name):
    own = lab / "plans/benches" / name
    (lab / "bench.yaml").unlink()
    assert "is valid" in cycler("check", f"plans/{name}", *["--bench", str(own)] * own.exists())
