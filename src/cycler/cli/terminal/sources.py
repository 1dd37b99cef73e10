"""What the commands for results share: their sources, and how those are to be understood."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from .output import warn

if TYPE_CHECKING:
    from ...analysis.results import Results


class CycleStart(StrEnum):
    charge = "charge"
    discharge = "discharge"


class Electrode(StrEnum):
    negative = "negative"
    positive = "positive"


Sources = Annotated[
    list[Path], typer.Argument(metavar="SOURCE", help="Run folders, or Battery Data Format files.")
]
CycleStarts = Annotated[
    CycleStart | None, typer.Option(help="Number the cycles anew, from steps of this kind.")
]
ElectrodeOption = Annotated[
    Electrode | None,
    typer.Option("--electrode", help="A negative one's efficiency is charge over discharge."),
]
ReferenceCycle = Annotated[
    int | None, typer.Option(metavar="N", help="For retention. Default: the first full cycle.")
]
DischargePositive = Annotated[
    bool, typer.Option("--discharge-positive", help="The file's current has that sign.")
]
Method = Annotated[
    str | None, typer.Option(metavar="NAME", help="pulses, gitt, ici, holds or rests.")
]
At = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TIME", help='When a pulse\'s resistance is taken. Default: "1 s", "10 s".'
    ),
]
Fit = Annotated[
    str | None,
    typer.Option(metavar="FROM..TO", help='The window of a √t fit, such as "1 s..60 s".'),
]
Radius = Annotated[
    str | None, typer.Option(metavar="LENGTH", help='Of the particles, such as "5 um".')
]
Smooth = Annotated[int, typer.Option(metavar="N", min=0, help="Average colour over N pictures.")]
Change = Annotated[
    bool, typer.Option("--change", help="Show colour as the change from the first picture.")
]


def open_sources(
    paths: Sequence[Path],
    cycle_starts: str | None,
    electrode: str | None,
    reference_cycle: int | None,
    discharge_positive: bool,
) -> "list[Results]":
    from ...analysis.comparison import open_all
    from ...analysis.results import Reading

    reading = Reading(cycle_starts, electrode, reference_cycle, discharge_positive)
    return open_all(paths, reading, lambda text: warn(f"Warning: {text}"))


def warn_of(cells: "Sequence[Results]") -> None:
    for each in cells:
        for warning in each.warnings:
            warn(f"Warning: {f'{each.name}: ' * (len(cells) > 1)}{warning}")


def refuse_to_overwrite(paths: Sequence[Path], out: Path) -> None:
    if out.resolve() in [each.resolve() for each in paths]:
        raise InputError(f"{out} is the source itself. Name another file with --out.")
