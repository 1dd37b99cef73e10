"""`cycler amend`"""

import shlex

from ..core.bench_path import bench_path
from ..core.errors import InputError, PlanChanged
from .terminal.amendments import agree
from .terminal.options import BenchOption, PlanArgument, RunOption, SetOption, ToOption, YesOption
from .terminal.output import say


def amend(
    plan_file: PlanArgument,
    to: ToOption = None,
    yes: YesOption = False,
    settings: SetOption = None,
    run: RunOption = None,
    bench: BenchOption = None,
) -> None:
    """Replace the plan of the present run, without stopping it.

    It shows what differs and the new forecast, and asks.

    Example: cycler amend plan.yaml
    """
    from ..plan import read_settings
    from ..web.client import find
    from .terminal.amendments import submission_of

    resume = shlex.join(["cycler", "resume", str(run or "RUN"), "--plan", str(plan_file)])
    cycler = find(bench_path(bench), run, remedy=f"To change the plan of a stopped run: {resume}")
    body = submission_of(plan_file, read_settings(settings or ()), to)
    try:
        proposal = cycler.ask("POST", "amend", body | {"dry_run": True})
        agree(proposal, plan_file, yes)
        # A service of an earlier release neither gives nor checks an amendment's plan_version.
        folder = cycler.status["folder"]
        version = proposal.get("plan_version", cycler.status["plan_version"])
        now = cycler.ask("GET", "status")
        if now["folder"] == folder and now["plan_version"] != version:
            raise PlanChanged(version, now["plan_version"])
        done = cycler.ask("POST", "amend", body | {"folder": folder, "plan_version": version})
    except InputError as error:
        raise InputError(str(error).replace("plan.yaml", str(plan_file))) from None
    say(f"Version {done['version']} of the plan is in force.")
