"""`cycler calibrate`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ..terminal.listing import command_group
from ..terminal.options import BenchOption, JsonOption, RegionOption, SimOption, YesOption
from ..terminal.output import say, table

app = command_group("Measure and store the bench's corrections.\n\nExample: cycler calibrate self")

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
    """Measure the zero and the drive, with no instrument.

    The cell stays disconnected.

    Example: cycler calibrate self
    """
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
    """Measure voltage and current against a multimeter.

    A 5 kΩ resistor takes the cell's place. The drive is measured too.

    Example: cycler calibrate meter --resistor "4.9987 kohm"
    """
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
    """Compare fresh points with the stored calibration.

    It passes, or fails with exit code 4.

    Example: cycler calibrate verify --self
    """
    from .dialogue import Calibrating

    Calibrating(bench, sim, yes, points, resistor, typed).verify(loopback)


@app.command()
def light(
    bench: BenchOption = None,
    sim: SimOption = False,
    yes: YesOption = False,
    region: RegionOption = None,
) -> None:
    """Measure each LED's brightness with the camera.

    After that, a light's per cent is linear.

    Example: cycler calibrate light --region 900,300,100,100
    """
    from ..terminal.options import parse_regions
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
    """Measure a relay stand's cell voltages.

    It asks for 20 points on each channel.

    Example: cycler calibrate channels --channel 1
    """
    from .dialogue import Calibrating

    if high - low < 0.5:
        raise InputError("--high must be at least 0.5 V above --low.")
    Calibrating(bench, sim, yes).channels(channel, [low + (high - low) * n / 19 for n in range(20)])


@app.command()
def sensors(bench: BenchOption = None, sim: SimOption = False, yes: YesOption = False) -> None:
    """Measure each wireless sensor's gain and offset.

    You need a supply and a meter.

    Example: cycler calibrate sensors
    """
    from .dialogue import Calibrating

    Calibrating(bench, sim, yes, needs_rig=False).sensors()


@app.command()
def fit(
    path: Annotated[
        Path, typer.Argument(metavar="POINTS.csv", help="Two columns: raw, reference.")
    ],
    degree: Annotated[
        int, typer.Option(min=1, max=6, metavar="N", help="1 is a straight line.")
    ] = 1,
    as_json: JsonOption = False,
) -> None:
    """Fit a polynomial to a table of points.

    Example: cycler calibrate fit points.csv --degree 2
    """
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
