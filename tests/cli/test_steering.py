"""`amend`, `note`, `skip --to` and `resume --plan`, as they are typed."""

import re
import subprocess

import pytest

from battery_cycler.cli import app
from battery_cycler.cli.terminal.amendments import review_for_service
from battery_cycler.core.errors import Fault
from battery_cycler.launch import Change
from battery_cycler.record import read_excerpt
from battery_cycler.web import client
from tests.support.harness import COMMAND, Folder, cycler, plan_text, simulate, write
from tests.support.logs import assert_sound
from tests.support.processes import background, fetch, on_the_web, status, wait_for_status

PLAN = plan_text("- {charge: 20 uA, for: 1 h}\n- rest: 1 h\n- {rest: 1 s, name: last}")


def test_under_the_service_from_a_refusal_to_more_steps_for_a_finished_run(tmp_path):
    write(tmp_path / "bench.yaml", "board: rev-b")
    write(tmp_path / "p.yaml", PLAN)
    write(tmp_path / "t/p.csv", "Time / s,Current / uA\n0,50\n1,0")
    write(tmp_path / "bad.yaml", PLAN.replace("20 uA", "20 mA"))
    write(tmp_path / "new.yaml", (new := PLAN.replace("20 uA", "30 uA") + "\n- profile: t/p.csv"))
    with background(tmp_path, "serve", "--sim", "--speed", 20):
        wait_for_status(tmp_path, state="idle")
        cycler("submit", "p.yaml", "--set", "cell.id=A-7", cwd=tmp_path)
        folder = wait_for_status(tmp_path, state="running")["folder"]
        refused = cycler("amend", "bad.yaml", "--yes", cwd=tmp_path)
        assert (refused.returncode, refused.stderr[:11]) == (2, "bad.yaml:5:")
        declined = cycler("amend", "new.yaml", cwd=tmp_path, input="n\n")
        assert "+ - {charge: 30 uA" in declined.stdout
        assert (declined.returncode, status(tmp_path)["plan_version"]) == (5, 1)
        agreed = cycler("amend", "new.yaml", cwd=tmp_path, input="y\n")
        assert re.search(r"Forecast: about (2 h|1 h \d+ min) more", agreed.stdout)
        assert "p, version 2, cell A-7" in cycler("status", cwd=tmp_path).stdout
        assert cycler("note", "=a,", '"b"\nc', cwd=tmp_path).returncode == 0
        assert "last: rest" in cycler("skip", "--to", "9", cwd=tmp_path).stderr
        assert cycler("skip", "--to", "", cwd=tmp_path).returncode == 2
        assert cycler("skip", "--to", "last", cwd=tmp_path).returncode == 0
        wait_for_status(tmp_path, state="idle")
        write(tmp_path / "new.yaml", new + "\n- pause")
        assert cycler("resume", folder, "--plan", "new.yaml", "--yes", cwd=tmp_path).returncode == 0
        wait_for_status(tmp_path, state="paused", plan_version=3, cell_id="A-7")
        cycler("stop", cwd=tmp_path)
    run = Folder(tmp_path / folder)
    assert (run.column("Step ID"), run.details("note")) == ([1, 3, 4, 5], ['\'=a, "b" c'])
    assert_sound(run)


def test_an_amendment_is_refused_if_another_was_applied_after_its_review(tmp_path):
    write(tmp_path / "p.yaml", PLAN)
    mine = write(tmp_path / "mine.yaml", PLAN.replace("20 uA", "30 uA"))
    theirs = PLAN.replace("4.0 V", "3.9 V")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with on_the_web(tmp_path, "run", "p.yaml", "--speed", 5) as (_, url):
        wait_for_status(tmp_path, state="running")
        with subprocess.Popen([*COMMAND, "amend", mine], text=True, **pipes) as asking:
            next(line for line in asking.stdout if "[y/N]" in line)
            assert fetch(url, "/api/amend", "POST", {"plan": theirs})[0] == 200
            refusal = asking.communicate("y\n")[1]
        assert (asking.returncode, "version 2 is now in force" in refusal) == (2, True)
        for version, code in ((1, 409), (3, 409), ("2", 400), (True, 400)):
            body = {"plan": mine.read_text(), "plan_version": version}
            assert fetch(url, "/api/amend", "POST", body)[0] == code
        assert fetch(url, "/api/plan")[1]["text"] == theirs


def test_a_misspelt_plan_version_is_refused_and_other_unknown_keys_are_not(tmp_path):
    write(tmp_path / "p.yaml", PLAN)
    body = {"plan": PLAN.replace("20 uA", "30 uA")}
    with on_the_web(tmp_path, "run", "p.yaml", "--speed", 5) as (_, url):
        wait_for_status(tmp_path, state="running")
        for key in ("planVersion", "plan-version", "PLAN_VERSION", "planversion"):
            assert fetch(url, "/api/amend", "POST", body | {key: 7})[0] == 400
        assert fetch(url, "/api/plan")[1]["text"] == PLAN
        assert fetch(url, "/api/amend", "POST", body | {"version": 7, "by": "me"})[0] == 200


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_an_amendment_is_refused_if_the_run_ends_before_it_is_confirmed(tmp_path, ending):
    write(tmp_path / "p.yaml", PLAN)
    mine = write(tmp_path / "plan.yaml", PLAN.replace("20 uA", "30 uA"))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with background(tmp_path, "run", "p.yaml", "--sim", "--speed", 5) as process:
        folder = wait_for_status(tmp_path, state="running")["folder"]
        with subprocess.Popen([*COMMAND, "amend", mine], text=True, **pipes) as asking:
            next(line for line in asking.stdout if "[y/N]" in line)
            getattr(process, ending)()
            process.wait(30)
            refusal = asking.communicate("y\n")[1]
    assert asking.returncode == 2
    assert f"cycler resume {folder} --plan {mine}" in refusal


def test_an_amendment_whose_answer_is_lost_is_not_reported_as_refused(tmp_path, monkeypatch):
    state = {"folder": "run", "plan_version": 1, "pid": 1}
    proposal = {"differences": [], "goes_on": "", "notes": [], "warnings": [], "version": 2}

    def lose_the_last_answer(path, method, route, body, timeout):
        if route == "amend" and not body.get("dry_run"):
            raise ConnectionResetError
        return state | proposal | {"remaining_s": None, "trip": None}

    monkeypatch.setattr(client, "find", lambda *_, **__: client.Cycler(tmp_path, state))
    monkeypatch.setattr(client, "_request", lose_the_last_answer)
    with pytest.raises(Fault):
        app(["amend", str(write(tmp_path / "p.yaml", PLAN)), "--yes"], standalone_mode=False)


def test_amending_a_stopped_run_names_the_command_for_that(tmp_path):
    done = cycler("amend", "p.yaml", "--run", "runs/old", cwd=tmp_path)
    assert (done.returncode, "cycler resume runs/old --plan p.yaml" in done.stderr) == (2, True)


def test_the_service_is_sent_the_text_and_the_version_that_were_reviewed(tmp_path):
    stopped = simulate(tmp_path, PLAN, at={1: lambda launched: launched.run.commands.stop("x")})
    path = write(tmp_path / "new.yaml", reviewed := PLAN.replace("20 uA", "30 uA"))
    change = Change(path, {}, None, lambda proposal: write(path, PLAN.replace("20 uA", "90 uA")))
    body = review_for_service(stopped.path, change, force=False)
    assert (body["plan"], body["plan_version"]) == (reviewed, 1)


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [(10.5, 20.5, 10, 21), (-5, 0.5, 0, 1), (998.5, 1e12, 998, 999), (2000, 3000, 999, 999)],
)
def test_a_stretch_of_a_log_is_found_with_a_row_on_either_side(tmp_path, start, end, first, last):
    path = write(
        tmp_path / "t.csv", "name,time\n" + "".join(f"a,{n}\n" for n in range(1000)) + "a,10"
    )
    rows = read_excerpt(path, "time", start, end).rows
    assert [int(time) for _, time in rows] == list(range(first, last + 1))


@pytest.mark.parametrize(
    ("command", "start", "code", "words"),
    [
        ("continue", ("run", "p.yaml", "--fault", "cell-off"), 4, "No cell was found"),
        ("skip", ("serve",), 3, "outside the voltage limits.*cycler resume .*_p --force"),
    ],
)
def test_a_changed_cell_that_fails_its_check_fails_the_command(
    tmp_path, command, start, code, words
):
    write(tmp_path / "bench.yaml", "board: rev-b")
    steps = "- {pause: Next cell, change_cell: true}\n- rest: 1 h"
    write(tmp_path / "p.yaml", plan_text(steps, limits="limits: {voltage: [3.7 V, 3.9 V]}"))
    with background(tmp_path, *start, "--sim", "--speed", 20):
        if start == ("serve",):
            wait_for_status(tmp_path, state="idle")
            cycler("submit", "p.yaml", cwd=tmp_path)
        wait_for_status(tmp_path, state="paused")
        done = cycler(command, cwd=tmp_path)
    assert (done.returncode, bool(re.search(words, done.stderr, re.DOTALL))) == (code, True), done
