"""The report of one run or log, or of several: what it shows, and in which order."""

import html
from collections.abc import Sequence
from typing import Any

import numpy
import pandas

from ..analysis import labels as k
from ..analysis.comparison import compare
from ..analysis.methods import METHODS
from ..analysis.results import Results
from ..analysis.scan import END
from ..analysis.summary import readable, with_footnotes
from ..core.sample import CAVEAT
from ..core.states import Ending
from ..core.units import Dimension, duration, show
from ..record import columns as c
from .cell_charts import add_to_report
from .chart import PALETTE, Chart
from .charts import Charts
from .page import Page, as_yaml, curve
from .picture_charts import add_colour, add_gallery
from .subject import Choices

_MOST_ROWS = 1000
_MOST_EVENTS = 300
_MOST_LABELS = 20
_ROUTINE = ("step", "relay", "start", "end", "check", "zero", CAVEAT)
_BELONGING = {
    "sweeps": (Charts.voltammogram,),
    "gitt": (Charts.rest_voltage, Charts.diffusion, Charts.resistance),
    "ici": (Charts.resistance, Charts.diffusion),
    "pulses": (Charts.resistance,),
    "holds": (Charts.holds,),
    "rates": (Charts.rate,),
    "cycling": (Charts.voltage_capacity, Charts.capacity, Charts.dqdv),
}
_TITLES = {"gitt": "Titration (GITT)", "ici": "Interruptions (ICI)"}


def run_report(sources: Sequence[Results], choices: Choices = Choices()) -> str:  # noqa: B008
    per = "area" if all(each.square_centimetres for each in sources) else None
    per = "mass" if all(each.grams for each in sources) else per
    choices = choices._replace(per=per, every_signal=True)
    return _of_one(sources[0], choices) if len(sources) == 1 else _of_several(sources, choices)


def _of_several(sources: Sequence[Results], choices: Choices) -> str:
    simulated = any(each.info.get("simulated") for each in sources)
    page = Page(f"{len(sources)} cells", ", ".join(each.name for each in sources)[:300], simulated)
    page.table("Cells", readable(compare(sources)))
    charts = Charts(sources, choices)
    _add_leading(charts, page)
    page.draw(charts.time(), wide=True)
    for chart in charts.colour():
        page.draw(chart)
    for results in sources:
        for note in results.warnings:
            page.note(f"{results.name}: {note}")
    return page.render()


def _of_one(results: Results, choices: Choices) -> str:
    info = results.info
    plan = info.get("plan", {})
    about = [results.cell.get("id"), info.get("started"), info.get("status")]
    page = Page(
        plan.get("name") or results.path.name,
        " · ".join(filter(None, about)),
        info.get("simulated", False),
    )
    if results.has_samples:
        page.figures(_headline(results))
    worth_saying = info.get("status") in (Ending.STOPPED, Ending.TRIPPED, Ending.FAULT) or (
        " loop" in info.get("reason", "")
    )
    said = [info["reason"] if worth_saying else "", plan.get("notes"), *results.warnings]
    for note in filter(None, said):
        page.note(note)
    if results.has_samples:
        _with_samples(results, page, Charts([results], choices))
    else:
        add_to_report(results, page)
    for note in (each for each in results.warnings if each not in said):
        page.note(note)
    if len(events := results.events):
        events = events[~events[c.EVENT].isin(("step", "relay"))]
        rows = events.tail(_MOST_ROWS)[[c.TEST_TIME, c.EVENT, c.DETAIL]].itertuples(index=False)
        lines = [[duration(time), kind, detail] for time, kind, detail in rows]
        page.table(_titled("Events", events), [["Test time", "Event", "Detail"], *lines], text=True)
    if results.is_ours:
        for earlier in info.get("versions", [])[: len(results.amendments)]:
            page.listing(f"Plan, version {earlier.get('version', 1)}", _as_run(earlier))
        page.listing("Plan" + ", as amended" * bool(results.amendments), _as_run(plan))
        page.listing("Bench", as_yaml(info["bench"]))
        page.listing(
            "Calibration", as_yaml(info["calibration"]) if info["calibration"] else "None."
        )
    return page.render()


def _as_run(plan: dict[str, Any]) -> str:
    changed = (f"# --set {name}={text}\n" for name, text in plan.get("set", {}).items())
    return "".join([*changed, plan["text"]])


def _add_leading(charts: Charts, page: Page) -> None:
    kinds = {kind for cell in charts.cells for kind in cell.experiment.kinds}
    belonging = (each for kind, own in _BELONGING.items() if kind in kinds for each in own)
    for define in dict.fromkeys(belonging):
        page.draw(define(charts))
    ages = "cycling" in kinds and max(len(cell.rated) for cell in charts.cells) > 2
    if ages and not kinds & {"gitt", "ici", "pulses"}:
        page.draw(charts.resistance())


def _with_samples(results: Results, page: Page, charts: Charts) -> None:
    _add_leading(charts, page)
    (cell,), chart = charts.cells, charts.time()
    marks, shapes = _event_marks(results, chart)
    page.draw(chart, wide=True, more=marks, shapes=shapes, annotations=_labels(results, chart))
    for method in filter(METHODS.__contains__, cell.experiment.kinds):
        _add_table(page, _TITLES.get(method, method.capitalize()), cell.table(method), results)
    add_to_report(results, page)
    if len(results.pictures):
        add_colour(page, charts)
        add_gallery(results, page)
    if "cycling" in cell.experiment.kinds or "sweeps" in cell.experiment.kinds:
        _add_table(page, "Cycles", results.cycles, results)
    _add_table(page, "Steps", results.steps, results)


def _add_table(page: Page, title: str, table: pandas.DataFrame, results: Results) -> None:
    if len(table):
        shown, notes = with_footnotes(table.tail(_MOST_ROWS))
        page.table(
            _titled(title, table), readable(shown, negative=results.is_negative), below=notes
        )


def _titled(title: str, table: pandas.DataFrame) -> str:
    return f"{title}, the last {_MOST_ROWS} of {len(table)}" if len(table) > _MOST_ROWS else title


def _event_marks(
    results: Results, chart: Chart
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    events = results.events
    if events.empty or c.VOLTAGE not in chart.panels:
        return [], []
    events = events[~events[c.EVENT].isin(_ROUTINE)]
    own = events[c.EVENT].isin(("note", "amend"))
    events = pandas.concat([events[~own].tail(_MOST_EVENTS), events[own].tail(_MOST_EVENTS)])
    times = events[c.TEST_TIME] * chart.axis(c.TEST_TIME)[0]
    texts = [
        html.escape(f"{kind}: {detail[:120]}")
        for kind, detail in zip(events[c.EVENT], events[c.DETAIL], strict=True)
    ]
    top = numpy.full(len(times), chart.all_of(c.VOLTAGE).max())
    marker = {"symbol": "triangle-down", "size": 10, "color": PALETTE[7]}
    line = {"color": PALETTE[7], "width": 1, "dash": "dot"}
    shapes = [
        {"type": "line", "x0": t, "x1": t, "yref": "paper", "y0": 0, "y1": 1, "line": line}
        for t in times
    ]
    marks = curve(times, top, "events", mode="markers", marker=marker, text=texts, hoverinfo="text")
    return [marks] * bool(shapes), shapes


def _labels(results: Results, chart: Chart) -> list[dict[str, Any]]:
    """The operator's notes and amendments are written out, since a page may be printed."""
    events = results.events
    own = (
        events[events[c.EVENT].isin(("note", "amend"))].tail(_MOST_LABELS)
        if len(events)
        else events
    )
    look = {
        "yref": "paper",
        "y": 0.95,
        "textangle": -90,
        "showarrow": False,
        "bgcolor": "#ffffffcc",
    }
    return [
        look
        | {
            "x": event[c.TEST_TIME] * chart.axis(c.TEST_TIME)[0],
            "xanchor": "right",
            "yanchor": "top",
        }
        | {
            "text": html.escape(
                event[c.DETAIL][:50] if event[c.EVENT] == "note" else "plan amended"
            )
        }
        for _, event in own.iterrows()
    ]


def _headline(results: Results) -> list[tuple[str, str]]:
    steps, rated = results.all_steps, results.rated
    figures = [("Duration", duration(steps[END].iloc[-1] - steps[c.START_TIME].iloc[0]))]
    if len(rated):
        last, way = rated.iloc[-1], not results.is_negative
        capacity = show(last[c.CYCLE_TOTALS[way]] * 3600, Dimension.CHARGE)
        if results.grams or results.square_centimetres:
            label = (k.SPECIFIC if results.grams else k.AREAL)[way]
            capacity = f"{last[label]:.4g} {label.partition(' / ')[2].replace('2', '²')}"
        figures += [("Finished cycles", str(len(rated))), (f"Last {'dis' * way}charge", capacity)]
        grouped = pandas.notna(last[k.GROUP_RETENTION]) and rated[c.GROUP].nunique() > 1
        name, label = (
            (f"Retention, {last[c.GROUP] or 'like cycles'}", k.GROUP_RETENTION)
            if grouped
            else ("Retention", k.RETENTION)
        )
        if not grouped or (rated[c.GROUP] == last[c.GROUP]).sum() > 1:
            figures.append((name, f"{last[label] * 100:.2f} %"))
        for value in rated[k.COULOMBIC][~rated[k.MARKED]].dropna().tail(1):
            figures.append(("Coulombic efficiency", f"{value * 100:.2f} %"))
    else:
        figures.append(("Steps", str(len(steps))))
    return [*figures, ("Voltage", f"{steps['lowest'].min():.2f}–{steps['highest'].max():.2f} V")]
