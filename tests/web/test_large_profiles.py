"""A profile of the documented maximum size gets through every route that carries one."""

from tests.support.harness import cycler, plan_text, write
from tests.support.processes import fetch, on_the_web, wait_for
from tests.support.service import large_profile

LIMIT = 20_000_000


def test_the_largest_profile_can_be_submitted_amended_and_resumed(tmp_path):
    write(tmp_path / "bench.yaml", "board: rev-b")
    write(tmp_path / "p.yaml", plan := plan_text("- rest: 1 h\n- profile: t.csv"))

    def send(current, *command):
        write(tmp_path / "t.csv", large_profile(LIMIT, current))
        done = cycler(*command, cwd=tmp_path)
        assert done.returncode == 0, done.stderr

    def wait_until(**wanted):
        wait_for(lambda: wanted.items() <= fetch(url, "/api/status")[1].items())

    with on_the_web(tmp_path, "serve", "--sim", "--speed", 5) as (_, url):
        send(20, "submit", "p.yaml")
        wait_until(state="running")
        send(30, "amend", "p.yaml", "--yes")
        assert fetch(url, "/api/stop", "POST")[1]["plan_version"] == 2
        wait_until(state="held")
        (folder,) = (tmp_path / "runs").glob("2*")
        outdated = {"run": folder.name, "plan": plan, "plan_version": 1}
        assert fetch(url, "/api/resume", "POST", outdated)[0] == 409
        send(40, "resume", folder, "--plan", "p.yaml", "--yes")
        wait_until(state="running", plan_version=3)
        too_large = {"plan": plan, "files": {"t.csv": large_profile(LIMIT + 1)}}
        status, answer = fetch(url, "/api/check", "POST", too_large)
    assert (status, "t.csv: is larger than the limit of 20 MB" in answer["error"]) == (400, True)
    assert (folder / "t.csv").stat().st_size == LIMIT
