"""`amend`, `note`, `skip --to` and `resume --plan`, as they are typed."""

import re

import pytest

from battery_cycler.record import read_excerpt
from tests.support.harness import Folder, cycler, plan_text, write
from tests.support.logs import assert_sound
from tests.support.processes import background, status, wait_for_status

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
