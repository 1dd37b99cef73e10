"""The options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer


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
PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan's YAML file.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Do not wait for confirmation.")]
RegionOption = Annotated[
    list[str] | None,
    typer.Option("--region", metavar="NAME=X,Y,W,H", help="A region, in the camera's pixels."),
]
SourceArgument = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A run folder, or a Battery Data Format file.")
]
WebOption = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT", help="Serve the live page. A port alone is for this computer."
    ),
]
