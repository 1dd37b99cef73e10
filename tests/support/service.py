"""Plans for the service, and an address on loopback that takes its notifications."""

import http.server
import json
import threading
from contextlib import contextmanager

from tests.support.harness import Folder, cycler, plan_text, write

SERVE = ("serve", "--sim", "--speed", 20)
LONG = "- Charge at 20 uA for 1 h\n- Discharge at 20 uA for 1 h"


def submit(folder, name, steps):
    done = cycler("submit", write(folder / f"{name}.yaml", plan_text(steps)), cwd=folder)
    assert done.returncode == 0, done.stderr


def run_folders(folder):
    return {path.name[17:]: Folder(path) for path in (folder / "runs").glob("2*")}


@contextmanager
def receiver(code):
    received = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(code.pop(0) if isinstance(code, list) else code)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"json://me:s3cret@127.0.0.1:{server.server_port}/", received
        server.shutdown()
