"""The options that several commands share."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError

if TYPE_CHECKING:
    from ...plan import Region


def _check_speed(speed: float | None) -> float | None:
    if speed is not None and not 0 < speed < math.inf:
        raise typer.BadParameter("give a number above 0, such as 1 for real time.")
    return speed


BenchOption = Annotated[
    Path | None,
    typer.Option(
        "--bench",
        metavar="FILE",
        help="The bench file. Default: $CYCLER_BENCH, ./bench.yaml, /etc/cycler/bench.yaml.",
    ),
]
SimOption = Annotated[
    bool, typer.Option("--sim", help="Use the twin, a simulated bench, and touch no hardware.")
]
SpeedOption = Annotated[
    float | None,
    typer.Option(
        metavar="N",
        callback=_check_speed,
        help="Run the twin at N times real time. Default: as fast as it can.",
    ),
]
FaultOption = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME[=SIZE][@TIME]",
        help="Give the twin a fault, such as frozen-dac@30s or zero-drift=2uA/1h.",
    ),
]
RunArgument = Annotated[
    Path | None, typer.Argument(metavar="RUN", help="Its run folder, if several are running.")
]
RunOption = Annotated[
    Path | None, typer.Option("--run", metavar="RUN", help="Its folder, if several are running.")
]
RunsOption = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder for the run folders and the queue.")
]
PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan's YAML file.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help='Change a parameter or a key of the cell, such as "cell.mass=1.31 mg".',
    ),
]
ToOption = Annotated[
    str | None,
    typer.Option("--to", metavar="STEP", help="Go on with this step: a number or a name."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Do not wait for confirmation.")]
RegionOption = Annotated[
    list[str] | None,
    typer.Option("--region", metavar="NAME=X,Y,W,H", help="A region, in the camera's pixels."),
]
WebOption = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT", help="Serve the live page. A port alone is for this computer."
    ),
]
PicturesArgument = Annotated[
    Path, typer.Argument(metavar="RUN", help="A run folder, or pictures named by Unix time.")
]


def parse_regions(texts: list[str] | None) -> "dict[str, Region]":
    from ...plan import read_regions

    pairs = (re.split("[=:]", text, maxsplit=1) for text in texts or ())
    named = ((pair[0] if pair[1:] else "region", pair[-1]) for pair in pairs)
    try:
        return read_regions(
            {name.strip(): re.split("[ ,]+", box.strip("[] ")) for name, box in named}
        )
    except ValueError as error:
        raise InputError(f"--region takes NAME=X,Y,WIDTH,HEIGHT: {error}") from None
