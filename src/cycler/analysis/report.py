"""The report of a run, a log or a calibration."""

import base64
from typing import Any

import numpy
import pandas
import yaml

from ..core.units import Dimension, duration, show
from ..record import columns as c
from ..report.charts import Charts
from ..report.page import PALETTE, Page, axis, curve, scale_for
from ..rigs import Calibration
from .cells import add_to_report
from .results import COULOMBIC, FINISHED, RETENTION, Results
from .summary import readable

_MOST_ROWS = 1000
_SAMPLE_PICTURES = 6
_RGB = {"Red": "#cc3b33", "Green": "#2e8b57", "Blue": "#1f5fa8"}


def run_report(results: Results) -> str:
    info = results.info
    plan = info.get("plan", {})
    about = [plan.get("cell", {}).get("id"), info.get("started"), info.get("status")]
    page = Page(
        plan.get("name") or results.path.name,
        " · ".join(filter(None, about)),
        info.get("simulated", False),
    )
    if results.has_samples:
        page.figures(_headline(results))
    ended_early = info.get("status") in ("stopped", "tripped", "fault")
    for note in filter(
        None, [info["reason"] if ended_early else "", plan.get("notes"), *results.warnings]
    ):
        page.note(note)
    if results.has_samples:
        _with_samples(results, page)
    else:
        add_to_report(results, page)
    if len(events := results.events):
        events = events[~events[c.EVENT].isin(("step", "relay"))]
        rows = events.tail(_MOST_ROWS)[[c.TEST_TIME, c.EVENT, c.DETAIL]].itertuples(index=False)
        lines = [[duration(time), kind, detail] for time, kind, detail in rows]
        page.table(_titled("Events", events), [["Test time", "Event", "Detail"], *lines], text=True)
    if "bench" in info:
        page.listing("Plan", plan["text"])
        page.listing("Bench", _as_yaml(info["bench"]))
        page.listing(
            "Calibration", _as_yaml(info["calibration"]) if info["calibration"] else "None."
        )
    return page.render()


def _with_samples(results: Results, page: Page) -> None:
    charts = Charts(results, page)
    charts.against_time()
    add_to_report(results, page)
    charts.by_cycle()
    charts.against_cycle()
    charts.voltammogram()
    charts.rests_and_pulses()
    if len(results.pictures):
        _colour(results, page, charts)
        _gallery(results, page)
    page.table(_titled("Cycles", results.cycles), readable(results.cycles.tail(_MOST_ROWS)))


def _titled(title: str, table: pandas.DataFrame) -> str:
    return f"{title}, the last {_MOST_ROWS} of {len(table)}" if len(table) > _MOST_ROWS else title


def _as_yaml(data: Any) -> str:
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _headline(results: Results) -> list[tuple[str, str]]:
    times, cycles = results.samples[c.TEST_TIME], results.cycles
    finished = cycles[cycles[FINISHED] & (cycles[c.CYCLE] > 0)]
    figures = [
        ("Duration", duration(times.iloc[-1] - times.iloc[0])),
        ("Finished cycles", str(len(finished))),
    ]
    if len(finished):
        last = finished.iloc[-1]
        figures.append(("Last discharge", show(last[c.CYCLE_TOTALS[1]] * 3600, Dimension.CHARGE)))
        for name, label in (("Retention", RETENTION), ("Coulombic efficiency", COULOMBIC)):
            figures += [(name, f"{last[label] * 100:.2f} %")] * bool(pandas.notna(last[label]))
    voltage = results.samples[c.VOLTAGE]
    return [*figures, ("Voltage", f"{voltage.min():.2f}–{voltage.max():.2f} V")]


def _colour(results: Results, page: Page, charts: Charts) -> None:
    """Under the first light, and relative to the reference where that has light."""
    pictures = results.pictures
    pictures = pictures[pictures["Light"] == pictures["Light"].mode()[0]]
    camera = results.info["plan"].get("camera") or {}
    times = pictures[c.TEST_TIME].to_numpy()
    gaps: Any = (
        numpy.flatnonzero(numpy.diff(times) > 1.8 * numpy.median(numpy.diff(times)))
        if len(times) > 2
        else []
    )
    shade = {
        "type": "rect",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": "#d1622b33",
        "line": {"width": 0},
    }
    shapes = [
        {**shade, "x0": times[n] * charts.per_second, "x1": times[n + 1] * charts.per_second}
        for n in gaps[:200]
    ]
    regions = [name for name in camera.get("regions", {}) if name != "reference"]
    for name in regions[:4]:
        relative = f"{name} Relative Red / 1" in pictures
        series = {k: pictures[f"{name} {'Relative ' * relative}{k} / 1"] for k in _RGB}
        level = axis("Relative to the reference" if relative else "Mean, 0 to 1")
        traces = [
            curve(times * charts.per_second, y, k.lower(), _RGB[k], 2000) for k, y in series.items()
        ]
        title = f"Colour of {name} against time" + f", with {len(gaps)} gaps shaded" * bool(
            len(gaps)
        )
        page.chart(
            title, traces, xaxis=axis(f"Test time / {charts.time_unit}"), yaxis=level, shapes=shapes
        )
        charge = pictures[c.NET_CAPACITY] * charts.per_ah
        traces = [
            curve(charge, y, k.lower(), _RGB[k], 2000, mode="markers") for k, y in series.items()
        ]
        page.chart(
            f"Colour of {name} against charge",
            traces,
            xaxis=axis(f"Net charge / {charts.ah}"),
            yaxis=level,
        )


def _gallery(results: Results, page: Page) -> None:
    import cv2

    from ..optics import encode
    from .pictures import Album

    assert results.folder is not None
    album, stored = Album.open(results.folder), results.pictures[results.pictures["File"] != ""]
    chosen = numpy.unique(
        numpy.linspace(0, len(stored) - 1, _SAMPLE_PICTURES * bool(len(stored))).astype(int)
    )
    items = []
    for _, row in stored.iloc[chosen].iterrows():
        if (picture := album.load({"File": row["File"]})) is not None:
            scale = min(400 / max(picture.shape), 1)
            small = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
            charge = show(row[c.NET_CAPACITY] * 3600, Dimension.CHARGE)
            caption = f"{duration(row[c.TEST_TIME])}, {row[c.VOLTAGE]:.3f} V, {charge}"
            items.append((base64.b64encode(encode(small, ".jpg")).decode(), caption))
    if items:
        page.gallery("Sample pictures", items)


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
                _RGB.get(colour.title(), PALETTE[0]),
            )
            for colour, points in calibration.light.items()
        ]
        page.chart("Light", traces, xaxis=axis("Wiper, 0 to 1"), yaxis=axis("Brightness, 0 to 1"))
    page.listing("The file", _as_yaml(calibration.as_data()))
    return page.render()
