"""`cycler calibrate`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ..terminal.options import BenchOption, JsonOption, RegionOption, SimOption, YesOption
from ..terminal.output import say, table

app = typer.Typer(help="Measure and store the board's corrections.", no_args_is_help=True)

Points = Annotated[
    int | None,
    typer.Option(min=3, max=200, metavar="N", help="How many points. Default: 22, or 5 if typed."),
]
Resistor = Annotated[
    str | None,
    typer.Option(
        metavar="OHMS",
        help='The resistor\'s exact value, such as "4.9987 kohm", so one meter does both.',
    ),
]
Typed = Annotated[
    str | None,
    typer.Option(
        metavar="WHAT",
        help="Type these readings: voltage, current or both. Default with no meters: both.",
    ),
]


@app.command("self")
def itself(bench: BenchOption = None, sim: SimOption = False, yes: YesOption = False) -> None:
    """The current's zero and the drive, with no instrument. The cell stays disconnected."""
    from .dialogue import Calibrating

    Calibrating(bench, sim, yes).calibrate(over_resistor=False)


@app.command()
def meter(
    bench: BenchOption = None,
    sim: SimOption = False,
    yes: YesOption = False,
    points: Points = None,
    resistor: Resistor = None,
    typed: Typed = None,
) -> None:
    """Drive, voltage and current, against one or two meters over a 5 kΩ resistor."""
    from .dialogue import Calibrating

    Calibrating(bench, sim, yes, points, resistor, typed).calibrate(over_resistor=True)


@app.command()
def verify(
    bench: BenchOption = None,
    sim: SimOption = False,
    yes: YesOption = False,
    points: Points = None,
    resistor: Resistor = None,
    typed: Typed = None,
    loopback: Annotated[
        bool, typer.Option("--self", help="Only the drive, with no instrument.")
    ] = False,
) -> None:
    """Compare fresh points with the stored calibration: pass or fail."""
    from .dialogue import Calibrating

    Calibrating(bench, sim, yes, points, resistor, typed).verify(loopback)


@app.command()
def light(
    bench: BenchOption = None,
    sim: SimOption = False,
    yes: YesOption = False,
    region: RegionOption = None,
) -> None:
    """Each LED's brightness, with the camera, so that per cent is linear."""
    from ..pictures import parse_regions
    from .dialogue import Calibrating

    Calibrating(bench, sim, yes).light(next(iter(parse_regions(region).values()), None))


@app.command()
def channels(
    bench: BenchOption = None,
    sim: SimOption = False,
    yes: YesOption = False,
    channel: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Only this one. Default: all.")
    ] = None,
    low: Annotated[
        float, typer.Option(min=0.2, max=5, metavar="VOLTS", help="The first point.")
    ] = 2.0,
    high: Annotated[
        float, typer.Option(min=0.2, max=5, metavar="VOLTS", help="The last point.")
    ] = 3.9,
) -> None:
    """A relay stand's cell voltages, at 20 points on each channel."""
    from .dialogue import Calibrating

    if high - low < 0.5:
        raise InputError("--high must be at least 0.5 V above --low.")
    Calibrating(bench, sim, yes).channels(channel, [low + (high - low) * n / 19 for n in range(20)])


@app.command()
def sensors(bench: BenchOption = None, sim: SimOption = False, yes: YesOption = False) -> None:
    """Gain and offset of each wireless sensor, against a supply and a meter."""
    from .dialogue import Calibrating

    Calibrating(bench, sim, yes, needs_rig=False).sensors()


@app.command()
def fit(
    path: Annotated[
        Path, typer.Argument(metavar="POINTS.csv", help="Two columns: raw, reference.")
    ],
    degree: Annotated[int, typer.Option(min=1, max=6, metavar="N")] = 1,
    as_json: JsonOption = False,
) -> None:
    """Fit a polynomial to a table of points."""
    from ...calibration import fit_polynomial, read_points

    points = read_points(path)
    try:
        fitted = fit_polynomial(points, degree)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    before = max(abs(reference - raw) for raw, reference in points)
    if as_json:
        figures = {
            "worst_before": before,
            "worst_residual": fitted.worst,
            "rms_residual": fitted.rms,
        }
        say(json.dumps({**vars(fitted), **figures, "degree": degree}, indent=2))
        return
    terms = (
        f"{c:+.7g}{' · raw' * (n > 0)}{f'^{n}' * (n > 1)}"
        for n, c in enumerate(fitted.coefficients)
    )
    say(f"reference = {' '.join(terms)}\n")
    rows = (
        [f"{raw:.10g}", f"{reference:.10g}", f"{residual:+.3g}"]
        for (raw, reference), residual in zip(points, fitted.residuals, strict=True)
    )
    say(table([["raw", "reference", "residual"], *rows]))
    say(f"\nError before, taking raw for the reference: {before:.4g} at worst")
    say(f"Error after: {fitted.rms:.3g} RMS, {fitted.worst:.3g} at worst")
