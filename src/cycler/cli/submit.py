"""`cycler submit`"""

import re
from pathlib import Path

from ..core.bench_path import bench_path
from ..core.states import Stage
from .terminal.options import BenchOption, PlanArgument, SetOption
from .terminal.output import say, warn


def submit(plan_file: PlanArgument, bench: BenchOption = None, settings: SetOption = None) -> None:
    """Check a plan, and add it to the service's queue.

    Example: cycler submit plan.yaml
    """
    from ..bench import TWIN_BENCH, load_bench
    from ..core.units import duration
    from ..plan import load_plan, read_settings
    from ..web.client import find

    service = find(bench_path(bench), service=True)
    its_bench = service.status["bench_file"]
    envelope = (load_bench(Path(its_bench)) if its_bench else TWIN_BENCH).bench.envelope
    plan = load_plan(plan_file, envelope, None, read_settings(settings or ()))
    files = {name: profile.file.text for name, profile in plan.profiles.items()}
    added = service.ask(
        "POST",
        "queue",
        {"name": plan.name, "plan": plan.file.text, "files": files, "set": plan.settings},
    )
    length = f", about {duration(added['duration_s'])}" if added["duration_s"] else ""
    say(f"Queued as {added['id']}: {added['name']}{length}.")
    for warning in filter(None, (*added["warnings"], added["trip"])):
        warn(f"Warning: {re.sub('^plan.yaml', lambda _: str(plan_file), warning)}")
    if service.status["state"] == Stage.HELD:
        warn('The service is held, and starts nothing until "cycler continue".')
