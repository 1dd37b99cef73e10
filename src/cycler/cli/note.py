"""`cycler note`"""

from typing import Annotated

import typer

from ..core.bench_path import bench_path
from .terminal.options import BenchOption, RunOption
from .terminal.output import say
from .terminal.readings import clock_time


def note(
    words: Annotated[list[str], typer.Argument(metavar="TEXT", help="What you saw or did.")],
    run: RunOption = None,
    bench: BenchOption = None,
) -> None:
    """Write an observation into the present run's events.

    Example: cycler note "A bubble has formed under the window."
    """
    from ..web.client import find

    status = find(bench_path(bench), run).ask("POST", "note", {"text": " ".join(words)})
    say(f"Noted at {clock_time(status['test_time_s'])}, in cycle {status['cycle']}.")
