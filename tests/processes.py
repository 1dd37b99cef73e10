"""The command as a process in the background."""

import json
import os
import subprocess
import time
from contextlib import contextmanager

from tests.harness import COMMAND, cycler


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
