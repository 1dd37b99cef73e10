"""What a run's pictures add to a report: colour against time and charge, and some samples."""

import base64

import numpy

from ..analysis.results import Results
from ..core.units import Dimension, duration, show
from ..record import columns as c
from .charts import Charts
from .page import Page

_SAMPLE_PICTURES = 6


def add_colour(page: Page, charts: Charts) -> None:
    for in_time, in_charge in zip(charts.colour(c.TEST_TIME), charts.colour(), strict=True):
        times = in_time.curves[0].values[c.TEST_TIME] * in_time.axis(c.TEST_TIME)[0]
        steps = numpy.diff(times)
        gaps = numpy.flatnonzero(steps > 1.8 * numpy.median(steps)) if len(steps) > 1 else ()
        shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": "#d1622b33"}
        shapes = [
            shade | {"x0": times[n], "x1": times[n + 1], "line": {"width": 0}} for n in gaps[:200]
        ]
        in_time.title += f", with {len(gaps)} gaps shaded" * bool(len(gaps))
        page.draw(in_time, shapes=shapes)
        page.draw(in_charge)


def add_gallery(results: Results, page: Page) -> None:
    import cv2

    from ..analysis.pictures import Album
    from ..optics import encode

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
            volts = f"{row[c.VOLTAGE]:.3f} V, " * bool(numpy.isfinite(row[c.VOLTAGE]))
            caption = f"{duration(row[c.TEST_TIME])}, {volts}{charge}"
            items.append((base64.b64encode(encode(small, ".jpg")).decode(), caption))
    if items:
        page.gallery("Sample pictures", items)
