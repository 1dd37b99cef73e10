"""`cycler status`"""

import json

from ..core.bench_path import bench_path
from .terminal.options import BenchOption, JsonOption, RunArgument
from .terminal.output import say
from .terminal.readings import describe_status


def status(run: RunArgument = None, bench: BenchOption = None, as_json: JsonOption = False) -> None:
    """Show what the run or the service is doing.

    Example: cycler status
    """
    from ..web.client import find

    found = find(bench_path(bench), run).status
    say(json.dumps(found, indent=2) if as_json else describe_status(found))
