"""`cycler plot`"""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .terminal import sources as s
from .terminal.output import say, warn, writing

_MOST_CYCLES = 5
_MOST_NAMED = 100_000


class Per(StrEnum):
    mass = "mass"
    area = "area"


def plot(
    sources: s.Sources,
    chart: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="time, voltage-capacity, capacity, rate, dqdv, dvdq, voltammogram, resistance, "
            "diffusion or colour.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="An .svg, .pdf or .png; or .csv for its numbers.")
    ],
    cycles: Annotated[str | None, typer.Option(metavar="LIST", help="Such as 1,2,10-12.")] = None,
    per: Annotated[Per | None, typer.Option(help="In mAh/g, or mAh/cm².")] = None,
    size: Annotated[
        str, typer.Option(metavar="WxH", help='single or double (journal columns), or "85x60 mm".')
    ] = "single",
    cycle_starts: s.CycleStarts = None,
    electrode: s.ElectrodeOption = None,
    reference_cycle: s.ReferenceCycle = None,
    discharge_positive: s.DischargePositive = False,
    at: s.At = None,
    fit: s.Fit = None,
    radius: s.Radius = None,
    smooth: s.Smooth = 0,
    change: s.Change = False,
) -> None:
    """Make one figure for a paper.

    Example: cycler plot runs/trial --chart voltage-capacity --out figure.pdf
    """
    from ..analysis.colour import Colouring
    from ..analysis.method_options import Options
    from ..files.schema import unknown
    from ..report import figure
    from ..report.charts import FIGURES, Charts
    from ..report.subject import Choices

    if chart not in FIGURES:
        raise InputError(f"--chart: {unknown('chart', chart, FIGURES)}")
    if (ending := out.suffix.lower()) not in figure.ENDINGS:
        raise InputError(f"--out: {out} must end in one of {', '.join(figure.ENDINGS)}.")
    s.refuse_to_overwrite(sources, out)
    metres, wanted = figure.read_size(size), None if cycles is None else _read_cycles(cycles)
    choices = Choices(
        wanted, _MOST_CYCLES, per, Options.read(at, fit, radius), Colouring(smooth, change)
    )
    cells = s.open_sources(sources, cycle_starts, electrode, reference_cycle, discharge_positive)
    for each in cells if wanted else ():
        numbers = each.cycles["Cycle Count / 1"]
        if missing := sorted(set(wanted or ()) - set(numbers)):
            listed = ", ".join(map(str, missing[:5])) + ", …" * (len(missing) > 5)
            each.notes.append(
                f"There is no cycle {listed}; they run from {numbers.min()} to {numbers.max()}."
            )
    define, lacking = FIGURES[chart]
    drawn = define(Charts(cells, choices))
    s.warn_of(cells)
    if drawn is None or not drawn.panels:
        where = f"{', '.join(map(str, sources))}{' in those cycles' * bool(wanted)}"
        raise InputError(f"Nothing is drawn. In {where} there is no {lacking}.")
    with writing(out) as draft:
        if ending == ".csv":
            figure.write_numbers(drawn, draft)
        else:
            simulated = any(each.info.get("simulated") for each in cells)
            for text in figure.draw(drawn, draft, metres, simulated=simulated):
                warn(f"Warning: {text}")
    say(f"Saved {out}.")


def _read_cycles(text: str) -> set[int]:
    numbers: set[int] = set()
    for part in re.split(r"[,; ]+", re.sub(r" *(?:-|–|\.\.) *", "-", text).strip(",; ")):
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 0 < len(span) <= _MOST_NAMED - len(numbers):
            raise InputError(f'--cycles: "{part}" will not do. Write, for example, 1,2,10-12.')
        numbers.update(span)
    return numbers
