"""`cycler amend`"""

import shlex
from pathlib import Path

from ..core.bench_path import bench_path
from ..core.errors import InputError, PlanChanged, ProcessEnded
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

    cycler = find(bench_path(bench), run, remedy=_advice_to_resume(run, plan_file))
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
    except ProcessEnded:
        advice = _advice_to_resume(run or cycler.status["folder"], plan_file)
        raise InputError(f"The run has ended, so the amendment was not applied. {advice}") from None
    except InputError as error:
        raise InputError(str(error).replace("plan.yaml", str(plan_file))) from None
    say(f"Version {done['version']} of the plan is in force.")


def _advice_to_resume(run: Path | str | None, plan_file: Path) -> str:
    command = shlex.join(["cycler", "resume", str(run or "RUN"), "--plan", str(plan_file)])
    return f"To change the plan of a stopped run: {command}"
