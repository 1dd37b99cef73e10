"""Has the installed release write what users store, to be kept as test data.

    python -m tests.release.write_data FOLDER

FOLDER is a copy of the release's plans and benches. Its path ends up in `run.json`, so give it a
neutral one, and copy it here afterwards.
"""

import shutil
import sys
from pathlib import Path

from tests.support.harness import cycler
from tests.support.processes import background, status, wait_for


def main(lab):
    def do(line, keep=None):
        done = cycler(*line.split(), cwd=lab)
        assert done.returncode == 0, done.stderr
        if keep:
            (lab / "expected" / keep).write_text(done.stdout)

    def wait_for_the_first_discharge():
        wait_for(lambda: (now := status(lab)).get("step_count") == 3 and now["step_time_s"] > 8)

    (lab / "expected").mkdir()
    do("calibrate meter --sim --yes --points 5")
    do("run cycling.yaml --sim --out finished")
    do("summary finished --json", "finished.json")
    do("summary finished --steps --json", "finished-steps.json")
    do("run every-step.yaml --sim --out scratch")
    do("summary scratch --steps --json", "every-step.json")
    shutil.rmtree(lab / "scratch")

    with background(lab, "run", "cycling.yaml", "--sim", "--speed", 3, "--out", "killed"):
        wait_for_the_first_discharge()
    shutil.copytree(lab / "killed", lab / "scratch")
    do("resume scratch")
    do("summary scratch --json", "resumed.json")
    shutil.rmtree(lab / "scratch")

    with background(lab, "serve", "--sim", "--speed", 3):
        wait_for(lambda: status(lab))
        do("submit cycling.yaml")
        do("submit every-step.yaml")
        wait_for_the_first_discharge()
    for path in [lab / "output.txt", *lab.rglob(".reserve")]:  # A reserve is 256 kB of noise.
        path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
