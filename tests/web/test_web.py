import gzip
import ipaddress
import json
import shutil
import subprocess

import pytest
import yaml

from battery_cycler.core.errors import InputError
from battery_cycler.report.chart import QUANTITY_COLOURS
from battery_cycler.service.history import Curve
from battery_cycler.web.access import open_site
from tests.support.harness import ROOT, plan_text, simulate, write
from tests.support.processes import fetch, on_the_web, wait_for

TOKEN = "correct-horse"
KEY = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("web")
    write(folder / "bench.yaml", f"name: b3\nboard: rev-b\nweb: {{address: 1, token: {TOKEN}}}")
    write(folder / "secret.csv", "Time / s,Current / uA\n0,5\n1,0")
    (folder / "runs").mkdir()
    simulate(folder / "x", plan_text("- Charge at 20 uA for 5 s")).path.rename(folder / "runs/old")
    (folder / "runs/old/link.csv").symlink_to(folder / "secret.csv")
    (folder / "runs/elsewhere").symlink_to(folder)
    with on_the_web(
        folder, "serve", "--sim", "--speed", 5, env={"CYCLER_RUNTIME_DIR": str(folder)}
    ) as (_, url):
        yield folder, url


def test_a_port_alone_is_loopback_and_any_other_address_needs_a_token():
    assert open_site(None, None) is None
    with open_site("0", None).listener as listener:
        assert listener.getsockname()[0] == "127.0.0.1"
    for address in ("0.0.0.0:0", "[::]:0", "bench.local:0"):
        with pytest.raises(InputError, match="needs a token"):
            open_site(address, None)


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/api/status", KEY, 200),
        ("/api/status", {}, 401),
        ("/", {}, 401),
        ("/metrics", {"Authorization": "Bearer wrong"}, 401),
        ("/page/style.css/../live.js", {}, 401),
        ("/api/status", KEY | {"Host": "evil.example"}, 403),
        ("/api/status", KEY | {"Origin": "http://evil.example"}, 403),
        ("/api/status", KEY | {"Origin": "null"}, 403),
        ("/api/status", KEY | {"Sec_Fetch_Site": "cross-site"}, 403),
        ("/api/runs/old/data.bdf.csv", KEY, 200),
        ("/api/runs/old/report", KEY, 200),
        ("/api/runs/old/link.csv", KEY, 404),
        ("/api/runs/elsewhere/secret.csv", KEY, 404),
        ("/api/runs/%2E%2E/secret.csv", KEY, 404),
        ("/api/runs/old/..%2F..%2Fsecret.csv", KEY, 404),
        ("/page/..%2Faccess.py", KEY, 404),
    ],
)
def test_only_its_own_people_get_only_its_own_files(service, path, headers, status):
    assert fetch(service[1], path, **headers)[0] == status


@pytest.mark.parametrize(
    ("route", "name"),
    [("data.bdf.csv", "data.bdf.csv"), ("run.json", "run.json"), ("report", "report.html")],
)
def test_a_compressed_copy_is_never_served_in_place_of_a_file(service, route, name):
    folder, url = service
    for suffix in (".gz", ".br"):
        (folder / "runs/old" / f"{name}{suffix}").write_bytes(gzip.compress(b"stale"))
    status, content = fetch(url, f"/api/runs/old/{route}", Accept_Encoding="gzip, br", **KEY)
    expected = (folder / "runs/old" / name).read_bytes()
    assert (status, content) == (200, json.loads(expected) if name == "run.json" else expected)


@pytest.mark.parametrize("name", ["{}/secret.csv", "../../../secret.csv", "0.csv"])
def test_a_submitted_plan_reads_only_its_own_files(service, name):
    folder, url = service
    body = {"plan": plan_text(f"- profile: {name.format(folder)}"), "files": {"other": "x"}}
    status, reply = fetch(url, "/api/queue", "POST", body, **KEY)
    assert (status, "was not submitted" in reply["error"]) == (400, True)


@pytest.mark.parametrize(
    ("body", "status"),
    [
        pytest.param("[", 400, id="malformed"),
        pytest.param({"plan": 5}, 400, id="wrong type"),
        pytest.param(" " * 5_000_000, 400, id="large and malformed"),
        pytest.param({"plan": "#" * 5_000_000}, 413, id="large without tables"),
        pytest.param({"files": {"a": ["#" * 5_000_000]}}, 413, id="large table that is no text"),
    ],
)
def test_a_bad_or_huge_request_is_refused(service, body, status):
    assert fetch(service[1], "/api/check", "POST", body, **KEY)[0] == status


@pytest.mark.parametrize(("route", "limit"), [("note", 4_000_000), ("check", 64_000_000)])
def test_a_request_over_the_limit_of_its_route_is_refused(service, route, limit):
    url, path = service[1], f"/api/{route}"
    assert fetch(url, path, "POST", Content_Length=str(limit + 1), **KEY)[0] == 413
    in_chunks_of_unknown_length = iter([b" " * limit, b" "])
    assert fetch(url, path, "POST", in_chunks_of_unknown_length, **KEY)[0] == 413


def test_a_run_s_names_stay_inside_the_runs_folder_and_its_metrics_pass_promtool(service):
    folder, url = service
    files = {"../../up.csv": "Time / s,Current / uA\n0,50\n999,0"}
    body = {"plan": plan_text("- profile: ../../up.csv", more="name: ../../up"), "files": files}
    assert fetch(url, "/api/pause", "POST", **KEY)[0] == 409
    assert fetch(url, "/api/queue", "POST", body, **KEY)[0] == 200
    wait_for(lambda: fetch(url, "/api/status", **KEY)[1]["step_time_s"] > 1)
    (stored,) = folder.rglob("*up.csv")
    assert stored.parent.parent.parent == folder / "runs"
    assert TOKEN not in (stored.parent.parent / "run.json").read_text()
    metrics = fetch(url, "/metrics", **KEY)[1].decode()
    values = dict(line.rsplit(" ", 1) for line in metrics.splitlines() if line[0] != "#")
    assert float(values['cycler_current_amperes{bench="b3"}']) == pytest.approx(50e-6, rel=0.05)
    assert values['cycler_state{bench="b3",state="running"}'] == "1.0"
    promtool("check", "metrics", input=metrics)


def promtool(*arguments, **options):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_example_scrapes_ip_addresses_since_prometheus_has_no_mdns():
    (job,) = yaml.safe_load((ROOT / "docs/prometheus/prometheus.yml").read_text())["scrape_configs"]
    for target in job["static_configs"][0]["targets"]:
        assert ipaddress.ip_address(target.rpartition(":")[0]).version == 4


def test_the_documented_alerts_fire(tmp_path):
    shutil.copytree(ROOT / "docs/prometheus", tmp_path, dirs_exist_ok=True)
    write(tmp_path / "cycler-token", TOKEN)
    series = {
        'cycler_state{bench="a",state="held"}': "0 1x9",
        'cycler_state{bench="b",state="held"}': "0x10",
        'up{job="cycler",instance="c"}': "1 0x9",
        'cycler_disk_free_bytes{bench="d"}': "5e8x10",
    }
    counts = [
        ("0m", "count(ALERTS{alertstate='firing'}) or vector(0)", 0),
        ("8m", "count(ALERTS{alertstate='firing'})", 3),
    ]
    test = {
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "interval": "1m",
        "promql_expr_test": [
            {"eval_time": time, "expr": expr, "exp_samples": [{"labels": "{}", "value": value}]}
            for time, expr, value in counts
        ],
    }
    write(tmp_path / "t.yml", json.dumps({"rule_files": ["alerts.yml"], "tests": [test]}))
    promtool("check", "config", "prometheus.yml")
    promtool("test", "rules", "t.yml")


def test_a_resumed_run_s_plots_show_it_from_its_start(tmp_path):
    at = {600: lambda launched: launched.run.commands.stop("x")}
    simulate(tmp_path, plan_text("- Charge at 20 uA for 1 h"), at=at)
    with on_the_web(tmp_path, "resume", "run", "--speed", 5) as (_, url):

        def times():
            curves = fetch(url, "/api/history")[1]
            return [
                point[0]
                for curve in curves
                if curve["plot"] == "voltage"
                for point in curve["points"]
            ]

        wait_for(lambda: (found := times()) and found[0] < 10 and found[-1] >= 600)


def test_a_month_is_a_thousand_points_with_its_spike():
    curve = Curve()
    for second in range(0, 30 * 86400, 100):
        curve.add(second, 9 if second == 1_234_500 else second % 700 / 700)
    points = json.loads(curve.as_json())
    assert 400 < len(points) <= 1000
    assert [1_234_500, 9] in points
    assert points == sorted(points)


def test_a_quantity_has_the_same_colour_on_the_page_as_in_a_figure():
    style = (ROOT / "src/cycler/web/page/style.css").read_text()
    for name in ("Voltage", "Current", "Capacity", "Temperature"):
        assert f"--{name.lower()}: {QUANTITY_COLOURS[name]};" in style
