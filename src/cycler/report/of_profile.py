"""The plot of a load profile, beside the trace that it was made from."""

from typing import Any

from ..profiles import Trace
from .chart import PALETTE
from .page import Page, axis, curve


def profile_report(name: str, trace: Trace, exact: Any, rates: Any, soc: Any) -> str:
    page, unit = (
        Page(name, "load profile", False),
        {"speed": "m/s", "current": "A"}.get(trace.kind, "m/s²"),
    )
    charts = {
        f"{trace.kind.title()} / {unit}": [(trace.values, "")],
        "C-rate": [(exact, "exact"), (rates, "profile")],
        "State of charge / %": [(soc * 100, "")],
    }
    for title, series in charts.items():
        traces = [curve(range(len(y)), y, label, PALETTE[n]) for n, (y, label) in enumerate(series)]
        page.chart(title, traces, True, height=260, xaxis=axis("Time / s"), yaxis=axis(title))
    return page.render()
