"""The commands, flags, routes, JSON keys and Python names that release b2dead0 added still work.

Never take anything out of these lists.
"""

import json

import pytest

import battery_cycler
from tests.release.surface import assert_has, assert_prints, surface
from tests.support.processes import fetch, on_the_web, wait_for, wait_for_status

pytestmark = pytest.mark.parametrize("release", ["b2dead0"])

READING = "--electrode positive --cycle-starts charge --reference-cycle 1"
METHOD = "--at 1s --fit 0.5s..2s --radius 5um"

# Each with words that it prints, or after --json with its keys.
COMMANDS = {
    "check every-step.yaml --set pulse=3s --out r --json": "parameters verdict",
    "run every-step.yaml --sim --set cell.mass=0.1mg --fault zero-drift=1uA/1h@1s": "Finished",
    "run every-step.yaml --sim --fault hum=5mV/50Hz --fault plausible-frame@8s": "Finished",
    "resume killed --plan cycling.yaml --set lower=3V --to checkup --yes": "Finished",
    f"summary finished {READING} --csv": "Cycle Count / 1",
    "summary finished rehearsed --csv": "rehearsed",
    f"summary rehearsed --method pulses {METHOD} --csv": "Resistance 1 s / ohm",
    f"report finished rehearsed {READING} {METHOD} --smooth 2 --change --out r.html": "Saved",
    "plot finished --chart voltage-capacity --cycles 1-2 --per mass --size double --out f.svg": (
        "Saved f.svg"
    ),
    "plot finished --chart capacity --per area --out f.csv": "Saved f.csv",
    f"export finished --format xlsx {READING} --method rests --out b.xlsx": "Saved",
    "export finished --format parquet --out b.parquet": "Saved",
}


def test_every_command_flag_and_python_name_still_exists(lab):
    released, present = json.loads((lab / "expected/surface.json").read_text()), surface()
    assert {kind: set(names) - set(present[kind]) for kind, names in released.items()} == {
        "commands": set(),
        "python": set(),
    }


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.partition(" -")[0])
def test_a_command_and_its_flags(lab, cycler, line):
    assert_prints(cycler, line, COMMANDS[line])


def test_the_service_s_commands_and_routes(lab, cycler):
    plan = {
        "plan": (lab / "cycling.yaml").read_text(),
        "files": {"pulses.csv": (lab / "pulses.csv").read_text()},
        "set": {"lower": "3.0 V"},
    }
    with on_the_web(lab, "serve", "--runs", "new", "--sim", "--speed", 3) as (_, url):

        def ask(path, body=None):
            code, reply = fetch(url, path, "GET" if body is None else "POST", body)
            assert code == 200, (path, reply)
            return reply

        assert_has(wait_for(lambda: ask("/api/voltage", {})), "voltage_v cells_v verdict")
        cycler("submit", "cycling.yaml", "--set", "cell.id=B-9")
        wait_for(lambda: ask("/api/status")["step_time_s"])
        status = ask("/api/pause", {})
        assert_has(status, "plan_version cell_id loop_values soc")
        assert status["cell_id"] == "B-9"
        assert_has(ask("/api/plan"), "text")
        assert_has(ask("/api/amend", plan | {"dry_run": True}), "differences verdict")
        ask("/api/amend", plan | {"folder": status["folder"]})
        (run,) = lab.glob("new/*_cycling")
        cycler("amend", "cycling.yaml", "--run", str(run), "--set", "lower=3.1V", "--yes")
        assert ask("/api/status")["plan_version"] == 3
        ask("/api/note", {"text": "one"})
        cycler("note", "two", "--run", str(run))
        ask("/api/skip", {"to": "checkup"})
        cycler("skip", "--to", "1")
        assert_has(ask("/api/rows?from=0&to=10"), "curves")
        for path in ("/api/timeline", "/api/cycles"):
            assert isinstance(ask(path), dict)
        cycler("stop")
        wait_for_status(lab, state="held")
        assert b"plotly" in ask(f"/api/report?run={run.name}")
        ask("/api/resume", plan | {"run": run.name, "force": True})
        wait_for_status(lab, state="paused", plan_version=4)


def test_the_python_names(lab):
    plan = battery_cycler.load_plan("every-step.yaml", set={"cell.id": "B-9"})
    assert plan.name == "every-step"
    run = battery_cycler.read_run(
        "finished",
        electrode="positive",
        cycle_starts="charge",
        reference_cycle=1,
        discharge_positive=False,
    )
    assert len(run.cycles) == 2
    assert isinstance(run.warnings, list)
    rehearsed = battery_cycler.read_run("rehearsed")
    assert len(rehearsed.method("pulses", at="1 s", fit="0.5 s..2 s", radius="5 um")) == 3
