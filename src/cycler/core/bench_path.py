"""Where the bench file is looked for."""

import os
from pathlib import Path

USUAL_PLACES = (Path("bench.yaml"), Path("/etc/cycler/bench.yaml"))


def bench_path(given: Path | None) -> Path | None:
    path = (
        given or os.environ.get("CYCLER_BENCH") or next(filter(os.path.lexists, USUAL_PLACES), "")
    )
    return Path(path) if path else None
