"""Plans for the service, a service in this process, and a loopback receiver of notifications."""

import asyncio
import http.server
import json
import threading
from contextlib import asynccontextmanager, contextmanager

from battery_cycler.bench import load_bench
from battery_cycler.launch import Simulation
from battery_cycler.service.queue import Submission
from battery_cycler.service.runner import Service
from tests.support.harness import Folder, cycler, plan_text, write

SERVE = ("serve", "--sim", "--speed", 20)
LONG = "- Charge at 20 uA for 1 h\n- Discharge at 20 uA for 1 h"


def submit(folder, name, steps):
    done = cycler("submit", write(folder / f"{name}.yaml", plan_text(steps)), cwd=folder)
    assert done.returncode == 0, done.stderr


def large_profile(size, current=20):
    """A profile of exactly `size` bytes. Its bulk is remarks, so that it is quick to load."""
    text = "Time / s,Current / uA,Remark\n"
    rows, rest = divmod(size - len(text), 10_000)
    text += "".join(f"{n * 10},{current},".ljust(9_999, "x") + "\n" for n in range(rows))
    return text[:-1] + "x" * rest + "\n"


def run_folders(folder):
    return {path.name[17:]: Folder(path) for path in (folder / "runs").glob("2*")}


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@asynccontextmanager
async def serving(bench, *plans):
    service = Service(load_bench(bench), Simulation(speed=50), bench.parent / "runs")
    for steps in plans:
        submission = Submission("p", plan_text(steps))
        service.queue.store(entry := service.queue.new_entry("p", submission), submission)
        service.queue.entries.append(entry)
    work = asyncio.create_task(service.work())
    try:
        yield service
    finally:
        service.shut_down()
        await work


async def running(service, other_than=None):
    await until(lambda: service.status()["current_a"] and service.launched is not other_than)
    return service.launched


@contextmanager
def receiver(code, scheme="json"):
    """`code` is the HTTP status of every answer, a list of them, or a function of the message."""
    received = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.append(message | {"path": self.path, "headers": dict(self.headers)})
            status = code(message) if callable(code) else code
            self.send_response(status.pop(0) if isinstance(status, list) else status)
            self.send_header("Location", "/moved")
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"{scheme}://me:s3cret@127.0.0.1:{server.server_port}/", received
        server.shutdown()
