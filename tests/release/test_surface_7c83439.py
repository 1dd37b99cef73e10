"""The commands, flags, routes, JSON keys and Python names of release 7c83439 all still work.

Never take anything out of these lists.
"""

import inspect
import json

import pytest

import battery_cycler
from tests.release.surface import assert_has, assert_prints
from tests.support.harness import cycler as in_a_process
from tests.support.processes import background, fetch, on_the_web, wait_for, wait_for_status

pytestmark = pytest.mark.parametrize("release", ["7c83439"])

FORECAST = """verdict duration_s cycles steps charge_ah discharge_ah relay_operations pictures
    disk_bytes voltage_range_v trip notes name warnings"""
STATUS = """state reason bench simulated plan folder test_time_s cycle step_count step_id step
    step_time_s voltage_v current_a set_voltage_v set_current_a passes step_charge_ah temperature_c
    out_of_reach remaining_s missed_pictures tick_lateness_s disk_free_bytes camera service
    bench_file pid started_in runs queued"""
QUEUE = "id name submitted files"
PROFILE = """distance_m peak_speed_m_per_s energy_wh_per_km peak_wheel_power_w peak_braking_power_w
    peak_battery_power_w peak_regeneration_power_w regenerated_share charge_error relay_operations
    duration_s peak_discharge_c peak_charge_c net_soc soc_swing notes"""
METRICS = """voltage_volts current_amperes temperature_celsius cycle state test_time_seconds
    remaining_seconds tick_lateness_seconds disk_free_bytes simulated missed_pictures_total"""
ROUTES = {
    "/api/status": STATUS,
    "/api/plan": "notes lines",
    "/api/events": "time wall step_count kind detail",
    "/api/history": "plot name points",
    "/api/queue": QUEUE,
    "/api/recipes": "name plan files",
    "/api/runs": "name plan started status reason simulated files",
}
TWIN = "--bench bench.yaml --sim"
STAND = "--bench stand.yaml --sim"
STREAMING = "--bench plans/benches/starter-battery.yaml --sim"

# Each with words that it prints, or after --json with its keys.
COMMANDS = {
    "--version": "cycler",
    "-h": "calibrate",
    "init new": "Wrote",
    "check every-step.yaml --bench metered.yaml --json": f"{FORECAST} plan",
    f"run every-step.yaml {TWIN} --speed 500 --seed 3 --fault spike@9s --out r --web 0": "Finished",
    f"run pack.yaml {STAND}": "Finished",
    "resume killed --speed 500 --force --web 0": "Finished",
    "summary finished --csv --steps --cycle-starts discharge": "Step Count / 1",
    "summary finished/data.bdf.csv": "Retention",
    "report finished --out r.html --cycle-starts charge": "Saved r.html",
    "report window-bench.cal.yaml": "Saved",
    "import steuerfile --out old.yaml --repeat 2 --bench bench.yaml --invert-current": "Saved",
    "export finished --format batcycle --out old": "Saved",
    "export finished --format batcycle-2015": "Saved",
    "export plans/bus-profile.yaml --format stand --bench plans/benches/bus-profile.yaml": "Saved",
    "profile speed.csv --vehicle edda --speed-unit km/h --quantise charge --out p --json": PROFILE,
    "profile current.csv --capacity 10Ah --discharge-positive --quantise classes "
    "--levels '2C 1C 0.5C 1C' --plot p.html --out p.csv": "Saved p.csv",
    f"snapshot cycling.yaml {TWIN} --region a=1,1,9,9 --out s.png": "Saved s.png",
    "optics finished --region a=90,70,9,9 --train 1 --out o --json": "pictures unreadable file fit",
    "video finished --out v.mp4 --seconds 1": "Saved v.mp4",
    f"doctor {TWIN} --fault camera-auto": "No part failed",
    "service install --bench bench.yaml --runs runs --user lab --print": "ExecStart",
    f"calibrate self {TWIN} --yes": "Saved",
    f"calibrate meter {TWIN} -y --points 3 --resistor '5 kohm'": "Saved",
    f"calibrate verify {TWIN} --yes --self --points 3 --resistor 5kohm --typed both": "PASS",
    f"calibrate light {TWIN} --yes --region 180,60,20,20": "Saved",
    f"calibrate channels {STAND} --yes --channel 1 --low 2.5 --high 3.5": "Saved",
    f"calibrate sensors {STAND} --yes": "Saved",
    "calibrate fit points.csv --degree 2 --json": (
        "coefficients residuals worst_before worst_residual rms_residual degree"
    ),
    f"sensors log {STREAMING} --speed 500 --out s --for 20s": "Saved",
    "sensors decode 03 13 88 1F 15 50 00 C8 00 00 0A": "address",
    f"sensors loss {STREAMING} --frames 5": "Received",
}


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.partition(" -")[0])
def test_a_command_and_its_flags(lab, cycler, line):
    assert_prints(cycler, line, COMMANDS[line])


def test_the_commands_that_need_a_process_of_their_own(lab):
    assert "are open" in in_a_process("safe", "--bench", "bench.yaml", cwd=lab).stdout
    typed = ("calibrate", "meter", "--sim", "--typed", "voltage")
    assert "voltmeter" in in_a_process(*typed, cwd=lab, input="n\n").stdout
    with background(lab, "doctor", "--sim", "--live"):
        wait_for(lambda: "code" in (lab / "output.txt").read_text())


def test_the_exit_codes(lab, cycler):
    cycler("run", "missing.yaml", "--sim", code=2)
    cycler("run", "every-step.yaml", "--sim", "--fault", "overheat", code=3)
    cycler("run", "every-step.yaml", "--sim", "--fault", "stuck-low", code=4)


def test_the_service_s_commands_and_routes(lab, cycler):
    bench = ("--bench", "bench.yaml")
    plan = {"name": "p", "plan": (lab / "cycling.yaml").read_text()}
    plan["files"] = {"pulses.csv": (lab / "pulses.csv").read_text()}
    with on_the_web(lab, "serve", *bench, "--runs", "new", "--sim", "--speed", 3) as (process, url):

        def ask(path, method="GET", body=None):
            code, reply = fetch(url, path, method, body)
            assert code == 200, (path, reply)
            return reply

        wait_for(lambda: fetch(url, "/api/preview", "POST")[0] == 200)
        cycler("submit", "cycling.yaml", *bench)
        wait_for(lambda: ask("/api/status")["step_time_s"])
        assert ask("/api/pause", "POST")["state"] == "paused"
        assert_has(ask("/api/check", "POST", plan), FORECAST)
        assert_has(ask("/api/queue", "POST", plan), f"{FORECAST} id")
        assert_has(json.loads(cycler("queue", *bench, "--json")), QUEUE)
        for path, keys in ROUTES.items():
            assert_has(ask(path), keys)
        assert_has(ask("/api/plan")["lines"], "id depth text")
        assert all(f"cycler_{name}{{".encode() in ask("/metrics") for name in METRICS.split())
        assert ask("/api/picture").startswith(b"\xff\xd8")
        assert b"<html" in ask("/")
        assert ask("/api/queue/2", "DELETE") == []
        cycler("queue", "--remove", "2", code=2)

        (run,) = lab.glob("new/*_cycling")
        assert_has(json.loads(cycler("status", str(run), *bench, "--json")), STATUS)
        for action in ("continue", "pause", "continue", "skip", "stop"):
            cycler(action, str(run), *bench)
        wait_for_status(lab, state="held")
        assert ask(f"/api/runs/{run.name}/steps.csv").startswith(b"Step Count / 1")
        assert b"plotly" in ask(f"/api/runs/{run.name}/report")
        ask("/api/resume", "POST", {"run": run.name, "force": True})
        wait_for_status(lab, state="running")
        for action in ("pause", "continue", "skip", "stop"):
            assert_has(ask(f"/api/{action}", "POST"), STATUS)
        process.terminate()
        assert process.wait(30) == 5


def test_the_python_names(lab):
    names = "CyclerError Plan Run __version__ load_plan read_run run_plan"
    assert all(getattr(battery_cycler, name) for name in names.split())
    for function in (battery_cycler.load_plan, battery_cycler.read_run):
        assert next(iter(inspect.signature(function).parameters)) == "path"
    plan = battery_cycler.load_plan("every-step.yaml", bench="bench.yaml")
    assert (isinstance(plan, battery_cycler.Plan), plan.name) == (True, "every-step")
    assert isinstance(plan.warnings, list)
    run = battery_cycler.run_plan(plan=plan, sim=True, out="r")
    assert isinstance(run, battery_cycler.Run)
    assert (run.path.name, run.info["status"]) == ("r", "finished")
    old = battery_cycler.read_run("finished")
    tables = (old.steps, old.cycles, old.pictures, old.cells)
    assert [len(table) for table in tables] == [8, 2, 5, 0]
    assert "Voltage / V" in old.samples
    assert "Detail" in old.events
    with pytest.raises(battery_cycler.CyclerError) as refusal:
        battery_cycler.load_plan("missing.yaml")
    assert refusal.value.exit_code == 2
