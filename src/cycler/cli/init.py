"""`cycler init`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import Fault, InputError
from ..files.drafts import drafting
from .terminal.output import say


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
) -> None:
    """Write a plan and a bench file to start from.

    Example: cycler init my-cell
    """
    from importlib.resources import files

    written = 0
    for name in ("plan.yaml", "bench.yaml"):
        path = folder / name
        if os.path.lexists(path):
            say(f"Kept {path}, which is already there.")
            continue
        template = (files(__package__) / "templates" / name).read_text("utf-8")
        try:
            with drafting([path]) as (draft,):
                draft.write_text(template, "utf-8")
        except Fault as fault:  # This command's exit code for an unusable folder is 2.
            raise InputError(str(fault)) from None
        say(f"Wrote {path}.")
        written += 1
    if not written:
        raise InputError("Nothing was written. For fresh files, name a new folder: cycler init DIR")
    say(
        "\nIn that folder:\n"
        "  cycler check plan.yaml        shows what the plan will do, and how long it takes\n"
        "  cycler run plan.yaml --sim    tries the plan on the twin, a simulated bench\n"
        "  cycler run plan.yaml          runs it on the board that bench.yaml describes"
    )
