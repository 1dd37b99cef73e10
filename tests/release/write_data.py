"""Records what the installed release stores and offers, to be kept as test data.

    python -m tests.release.write_data FOLDER

FOLDER holds the release's plans and benches. Its path ends up in `run.json`, so give it a neutral
one, and copy it here afterwards under the name of the release's commit.
"""

import json
import shutil
import sys
from pathlib import Path

from tests.release.surface import surface
from tests.support.harness import cycler
from tests.support.processes import background, status, wait_for


def main(lab):
    def do(line, keep=None):
        done = cycler(*line.split(), cwd=lab)
        assert done.returncode == 0, done.stderr
        if keep:
            (lab / "expected" / keep).write_text(done.stdout)

    def wait_for_step(count, seconds):
        def has_got_there():
            now = status(lab)
            return now.get("step_count") == count and now["step_time_s"] > seconds

        wait_for(has_got_there)

    def keep_results_of_resuming(folder, keep):
        shutil.copytree(lab / folder, lab / "scratch")
        do("resume scratch")
        do("summary scratch --json", keep)
        shutil.rmtree(lab / "scratch")

    (lab / "expected").mkdir()
    (lab / "expected/surface.json").write_text(json.dumps(surface(), indent=1) + "\n")
    do("calibrate meter --sim --yes --points 5")
    do("run cycling.yaml --sim --out finished")
    do("summary finished --json", "finished.json")
    do("summary finished --steps --json", "finished-steps.json")
    do("run every-step.yaml --sim --out scratch")
    do("summary scratch --steps --json", "every-step.json")
    shutil.rmtree(lab / "scratch")
    do("check every-step.yaml --out rehearsed")
    do("summary rehearsed --steps --json", "rehearsed-steps.json")

    with background(lab, "run", "cycling.yaml", "--sim", "--speed", 3, "--out", "killed"):
        wait_for_step(3, seconds=8)
    keep_results_of_resuming("killed", "resumed.json")

    with background(lab, "run", "cycling.yaml", "--sim", "--speed", 3, "--out", "amended"):
        wait_for_step(1, seconds=1)
        do("amend cycling.yaml --set lower=3.0V --yes")
        do("note bubble")
        wait_for_step(3, seconds=8)
    keep_results_of_resuming("amended", "amended.json")

    with background(lab, "serve", "--sim", "--speed", 3, "--runs", "shut-down") as service:
        wait_for(lambda: status(lab))
        do("submit cycling.yaml")
        wait_for_step(3, seconds=8)
        service.terminate()
        service.wait()

    with background(lab, "serve", "--sim", "--speed", 3):
        wait_for(lambda: status(lab))
        do("submit cycling.yaml")
        do("submit every-step.yaml --set cell.id=B-3")
        wait_for_step(3, seconds=8)
    for path in [lab / "output.txt", *lab.rglob(".reserve")]:  # A reserve is 256 kB of noise.
        path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
