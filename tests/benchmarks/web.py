"""Ticks beside a busy web page, and a real Prometheus scraping six twins."""

import json
import multiprocessing
import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlsplit

import yaml

from battery_cycler.bench import TWIN_BENCH
from battery_cycler.core.errors import Stopped
from battery_cycler.launch import Simulation
from battery_cycler.web.process import serve_until_stopped
from tests.benchmarks.cost import describe, on_the_real_clock
from tests.benchmarks.forecast import THOUSAND_CYCLES
from tests.benchmarks.measuring import print_table
from tests.support.harness import ROOT, plan_text, scratch, write
from tests.support.processes import fetch, on_the_web, wait_for

SECONDS = 40
PLAN = plan_text("- Charge at 20 uA for 1 h", more="record: {every: 0.1 s}\ncamera: {every: 5 s}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def serve(folder, port):
    with on_the_real_clock() as lateness, suppress(Stopped):
        try:
            serve_until_stopped(TWIN_BENCH, Simulation(), folder / "runs", str(port), str)
        finally:
            write(folder / "lateness.json", json.dumps(lateness))


def page(url, end):
    """Asks what an open page asks, as often."""
    while time.monotonic() < end:
        for route in ("history", "timeline", "events", "picture", "queue", "runs", *["status"] * 4):
            assert fetch(url, f"/api/{route}")[0] < 300
            time.sleep(0.5 * (route == "status"))


def slow_client(url, end):
    with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as line:
        line.sendall(b"GET /api/history HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        while time.monotonic() < end:
            line.recv(1)
            time.sleep(0.5)


def heavy_work(url, end):
    while time.monotonic() < end:
        assert fetch(url, "/api/check", "POST", {"plan": plan_text(THOUSAND_CYCLES)})[0] == 200
        assert fetch(url, f"/api/runs/{fetch(url, '/api/runs')[1][0]['name']}/report")[0] == 200


@contextmanager
def serving(folder):
    """Gives the address of a service on the real clock, which leaves a lateness.json."""
    port = free_port()
    service = multiprocessing.get_context("spawn").Process(target=serve, args=(folder, port))
    service.start()
    try:
        time.sleep(4)
        yield f"http://127.0.0.1:{port}"
    finally:
        service.terminate()
        service.join()


def lateness_under(*loads):
    with scratch() as folder, ThreadPoolExecutor(30) as threads:
        with serving(folder) as url:
            fetch(url, "/api/queue", "POST", {"plan": PLAN})
            wait_for(lambda: fetch(url, "/api/status")[1]["step_time_s"] > 5)
            end = time.monotonic() + SECONDS
            working = []
            for load in loads:
                working.append(threads.submit(load, url, end))
                time.sleep(0.09)
            time.sleep(end - time.monotonic())
            for each in working:
                each.result()
        return describe(json.loads((folder / "lateness.json").read_text()))


def six_benches():
    with scratch() as folder, ExitStack() as stack:
        shutil.copytree(ROOT / "docs/prometheus", folder, dirs_exist_ok=True)
        token, targets = write(folder / "cycler-token", "correct-horse").read_text(), []
        for number in range(1, 7):
            home = write(
                folder / f"{number}/bench.yaml", f"name: bench-{number}\nboard: rev-b"
            ).parent
            started = on_the_web(home, "serve", "--sim", "--speed", 5, env={"CYCLER_TOKEN": token})
            url = stack.enter_context(started)[1]
            cell = "cell: {chemistry: lfp, soc: %s %%}" % (99 if number == 6 else 10)
            body = {"plan": plan_text("- Charge at 900 uA for 1 h", cell)}
            fetch(url, "/api/queue", "POST", body, Authorization=f"Bearer {token}")
            targets.append(urlsplit(url).netloc)
        config = yaml.safe_load((folder / "prometheus.yml").read_text())
        config["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
        write(folder / "prometheus.yml", yaml.safe_dump(config).replace("15s", "1s"))
        address = f"127.0.0.1:{free_port()}"
        command = [
            "prometheus",
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=db",
            f"--web.listen-address={address}",
        ]
        prometheus = stack.enter_context(
            subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
        )
        stack.callback(prometheus.terminate)
        time.sleep(15)
        for query in ("cycler_simulated", "cycler_voltage_volts", "ALERTS"):
            found = fetch(f"http://{address}", f"/api/v1/query?query={query}")[1]["data"]["result"]
            print(
                query,
                sorted(
                    f"{r['metric'].get('alertname', '')} {r['metric']['bench']}".strip()
                    for r in found
                ),
            )


def main():
    rows = [
        ["nobody", lateness_under()],
        ["twenty pages and a slow client", lateness_under(*[page] * 20, slow_client)],
        [
            "those, and forecasts and reports without a break",
            lateness_under(*[page] * 20, slow_client, heavy_work),
        ],
    ]
    print_table(["asking", "lateness of 99 % of ticks"], *rows)
    if shutil.which("prometheus"):
        six_benches()
