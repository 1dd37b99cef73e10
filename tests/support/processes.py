"""The command as a process in the background."""

import http.client
import json
import os
import re
import subprocess
import time
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

from tests.support.harness import COMMAND, cycler


def wait_for(condition, what="it"):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, f"{what} did not happen"
        time.sleep(0.05)
    return found


def status(folder):
    done = cycler("status", "--json", cwd=folder)
    return json.loads(done.stdout) if done.returncode == 0 else {}


def wait_for_status(folder, /, **wanted):
    return wait_for(lambda: wanted.items() <= (now := status(folder)).items() and now, wanted)


@contextmanager
def background(folder, *arguments, env=None):
    """Its output goes to output.txt."""
    with (
        (folder / "output.txt").open("a") as output,
        subprocess.Popen(
            [*COMMAND, *map(str, arguments)],
            cwd=folder,
            stdout=output,
            stderr=output,
            env=os.environ | (env or {}),
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def on_the_web(folder, *arguments, env=None):
    """Gives the process, and the address of its page on loopback."""
    with background(folder, *arguments, "--web", 0, env=env) as process:
        found = wait_for(
            lambda: re.findall(r"Live page: (\S+)", (folder / "output.txt").read_text())
        )
        yield process, found[0]
    (folder / "output.txt").unlink()


def fetch(url, path, method="GET", body=None, **headers):
    """The status and the content. The path goes out exactly as it is given."""
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        content = json.dumps(body) if isinstance(body, dict) else body
        connection.request(
            method, path, content, {k.replace("_", "-"): v for k, v in headers.items()}
        )
        response = connection.getresponse()
        is_json = response.headers.get_content_type() == "application/json"
        return response.status, json.load(response) if is_json else response.read()
