"""`cycler profile`"""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .terminal.options import JsonOption
from .terminal.output import save_texts, say, say_result, table, warn

# For each figure: its name, its unit, and the factor to that unit.
_FIGURES = {
    "duration_s": ("Duration", "s", 1),
    "distance_m": ("Distance", "km", 1e-3),
    "peak_speed_m_per_s": ("Peak speed", "km/h", 3.6),
    "energy_wh_per_km": ("Energy", "kWh/km", 1e-3),
    "peak_wheel_power_w": ("Peak power at the wheels", "kW", 1e-3),
    "peak_braking_power_w": ("Peak braking power", "kW", 1e-3),
    "peak_battery_power_w": ("Peak power from the battery", "kW", 1e-3),
    "peak_regeneration_power_w": ("Peak regeneration", "kW", 1e-3),
    "regenerated_share": ("Regenerated share", "%", 100),
    "peak_discharge_c": ("Peak discharge", "C", 1),
    "peak_charge_c": ("Peak charge", "C", 1),
    "net_soc": ("Net change in state of charge", "%", 100),
    "soc_swing": ("State-of-charge swing", "%", 100),
    "charge_error": ("Charge error from quantising", "%", 100),
    "relay_operations": ("Relay operations", "", 1),
}


class Quantise(StrEnum):
    classes = "classes"
    charge = "charge"


def profile(
    path: Annotated[
        Path, typer.Argument(metavar="TRACE", help="CSV of speed, current or acceleration, or GPX.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The profile to write.")],
    vehicle: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="edda, volvo-7900, volvo-7900-articulated, or YAML."
        ),
    ] = None,
    speed_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="km/h, m/s or mph.")
    ] = None,
    capacity: Annotated[
        str | None, typer.Option(metavar="AH", help="Of the battery whose current it is.")
    ] = None,
    discharge_positive: Annotated[
        bool, typer.Option("--discharge-positive", help="Its current has that sign.")
    ] = False,
    quantise: Annotated[Quantise | None, typer.Option(help="To the stand's five levels.")] = None,
    levels: Annotated[
        str, typer.Option(metavar="C-RATES", help="Two discharges, then two charges.")
    ] = "2C 1C 0.5C 1C",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML plot.")
    ] = None,
    as_json: JsonOption = False,
    tick: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Only bring a plan's profile onto ticks of this length."),
    ] = None,
) -> None:
    """Turn a vehicle's motion into a load profile for a plan.

    Example: cycler profile trip.gpx --vehicle edda --out profile.csv
    """
    import numpy

    from .. import profiles
    from ..core.units import Dimension
    from ..files.schema import positive, unknown
    from ..profiles.trace_table import SPEED_UNITS

    try:
        if speed_unit is not None and speed_unit not in SPEED_UNITS:
            raise ValueError(unknown("unit of speed", speed_unit, SPEED_UNITS))
        size = positive(capacity, Dimension.CHARGE).value if capacity else None
        four = [positive(each, Dimension.C_RATE).value for each in levels.split()]
        seconds = positive(tick, Dimension.DURATION).value if tick else None
        if len(four) != 4:
            raise ValueError('--levels takes four C-rates, such as "2C 1C 0.5C 1C".')
    except ValueError as error:
        raise InputError(str(error)) from None
    if path.resolve() in (out.resolve(), plot and plot.resolve()):
        raise InputError(f"{path} is the trace itself. Name another file to write.")
    if plot and plot.resolve() == out.resolve():
        raise InputError(f"--out and --plot both name {out}. Give each a file of its own.")
    if seconds:
        _resample(path, seconds, out)
        return
    five = tuple(sorted((-four[0], -four[1], 0.0, four[2], four[3])))
    trace = profiles.read_trace(path, speed_unit)
    if discharge_positive and trace.kind == "current":
        trace.values *= -1
    exact, figures, warnings = profiles.load_from(
        trace, profiles.find_vehicle(vehicle) if vehicle else None, size, five
    )
    rates = exact.round(5)
    if quantise and trace.kind != "acceleration":
        rates = (profiles.by_classes if quantise == "classes" else profiles.keeping_charge)(
            exact, five
        )
        figures["charge_error"] = rates.sum() / exact.sum() - 1 if exact.sum() else None
    if quantise or trace.kind == "acceleration":
        figures["relay_operations"] = profiles.relay_operations(rates)
    soc = numpy.append(0, rates.cumsum() / 3600)
    figures |= {
        "duration_s": len(rates),
        "peak_discharge_c": abs(min(rates.min(), 0)),
        "peak_charge_c": max(rates.max(), 0),
        "net_soc": soc[-1],
        "soc_swing": numpy.ptp(soc),
    }
    changes = numpy.flatnonzero(numpy.diff(rates, prepend=numpy.nan))
    rows = "".join(f"{second},{rates[second] + 0:g}\n" for second in changes)
    texts = {out: f"Time / s,C-rate\n{rows}{len(rates)},0\n"}
    if plot:
        from ..report.of_profile import profile_report

        texts[plot] = profile_report(path.name, trace, exact, rates, soc)
    save_texts(texts)
    for text in warnings:
        warn(f"Warning: {text}")
    if as_json:
        say_result(json.dumps({**figures, "notes": [*trace.notes, *warnings]}, indent=2))
        return
    shown = ((_FIGURES[key], figures[key]) for key in _FIGURES if figures.get(key) is not None)
    say(
        table(
            [
                [name, f"{round((value or 0) * factor, 2):g} {unit}"]
                for (name, unit, factor), value in shown
            ],
            left=2,
        )
    )
    say("\n".join([*trace.notes, f"Saved {out}. Use it in a plan as:  - profile: {out.name}"]))


def _resample(path: Path, tick: float, out: Path) -> None:
    import numpy

    from ..core.units import Dimension, duration
    from ..plan import load_profile
    from ..profiles.resample import onto_ticks

    given = load_profile(path.name, path)
    levels = onto_ticks(given, tick)
    heading = {Dimension.CURRENT: "Current / A", Dimension.POWER: "Power / W"}
    changes = numpy.flatnonzero(numpy.diff(levels, prepend=numpy.nan))
    rows = "".join(f"{n * tick:.10g},{levels[n] + 0:.10g}\n" for n in changes)
    header = f"Time / s,{heading.get(given.dimension, 'C-rate')}"
    save_texts({out: f"{header}\n{rows}{len(levels) * tick:.10g},0\n"})
    asked = numpy.dot(given.levels, numpy.diff(given.times))
    share = f"{levels.sum() * tick / asked:.1%}".replace("%", " %") if asked else "none"
    say(f"It has {len(changes)} levels of {duration(tick)} or more, and {share} of the net charge.")
    say(f"Saved {out}. Use it in a plan as:  - profile: {out.name}")
