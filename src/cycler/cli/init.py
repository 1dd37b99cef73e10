"""`cycler init`"""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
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
        if path.exists():
            say(f"Kept {path}, which is already there.")
            continue
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write((files(__package__) / "templates" / name).read_bytes())
        except OSError as error:
            raise InputError(
                f"{path} cannot be written ({error.strerror}). Name another folder."
            ) from None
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
