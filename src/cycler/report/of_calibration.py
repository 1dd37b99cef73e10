"""The report of a calibration: each fit's errors before and after."""

import numpy

from ..bench import Calibration
from .chart import PALETTE, RGB, scale_for
from .page import Page, as_yaml, axis, curve


def calibration_report(calibration: Calibration) -> str:
    about = f"{calibration.board} · {calibration.date:%Y-%m-%d}"
    page = Page(f"Calibration of {calibration.bench}", about, calibration.simulated)
    sensors = {f"sensor {name}": fit for name, fit in (calibration.sensors or {}).items()}
    for name, fit in (calibration.fits | sensors).items():
        nominal, true, residual = numpy.array(fit.points).reshape(-1, 3).T
        unit = "A" if name == "current" else "V"
        (per_x, x_unit), (per_y, y_unit) = scale_for(true, unit), scale_for(true - nominal, unit)
        traces = [
            curve(
                true * per_x,
                (true - nominal) * per_y,
                "error before",
                PALETTE[1],
                mode="lines+markers",
            ),
            curve(true * per_x, residual * per_y, "residual", mode="lines+markers"),
        ]
        title = f"{name.title()}, against {fit.instrument}"
        page.chart(
            title, traces, xaxis=axis(f"Reference / {x_unit}"), yaxis=axis(f"Error / {y_unit}")
        )
    for number, fit in (calibration.channels or {}).items():
        _, true, residual = numpy.array(fit.points).reshape(-1, 3).T
        trace = curve(true, residual * 1000, mode="lines+markers")
        page.chart(
            f"Channel {number}", [trace], xaxis=axis("Reference / V"), yaxis=axis("Residual / mV")
        )
    if calibration.light:
        traces = [
            curve(
                [p[0] for p in points],
                [p[1] for p in points],
                colour,
                RGB.get(colour.title(), PALETTE[0]),
            )
            for colour, points in calibration.light.items()
        ]
        page.chart("Light", traces, xaxis=axis("Wiper, 0 to 1"), yaxis=axis("Brightness, 0 to 1"))
    page.listing("The file", as_yaml(calibration.as_data()))
    return page.render()
