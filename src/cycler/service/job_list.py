"""The jobs of `jobs`, as a program: one comes in on standard input, and its result goes out.

Each imports only what it needs, since it pays for that each time.
"""

import json
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import CyclerError, InputError

if TYPE_CHECKING:
    from ..engine import Amendment, Checkpoint
    from ..plan import Plan
    from .queue import Submission
    from .timeline import Timeline

_POINTS = 1500
_CYCLES_SHOWN = 6


@contextmanager
def _written_out(submission: "Submission") -> Iterator[tuple[Path, Callable[[str], str]]]:
    """Gives its folder, and what takes that folder out of a message."""
    from .queue import write_out

    def as_sent(text: str) -> str:
        for number, table in enumerate(submission.files):
            text = text.replace(f"{folder}/{number}.csv", table)
        return text.replace(f"{folder}/", "")

    with tempfile.TemporaryDirectory() as folder:
        write_out(submission, Path(folder))
        try:
            yield Path(folder), as_sent
        except InputError as error:
            raise InputError(as_sent(str(error))) from None


def _parse_request(
    content: bytearray, charset: str, max_bytes: int, max_tables: int
) -> tuple[dict[str, Any] | None, bool]:
    """Parse a large JSON request. Return its object, and whether it is within the limits.

    Only the texts under "files" may exceed `max_bytes`. Malformed or oversized content gives None.
    """
    try:
        body = json.loads(content.decode(charset))
        tables = body.get("files", {})
        are_texts = len(tables) <= max_tables and all(type(t) is str for t in tables.values())
        rest = body | {"files": list(tables)} if are_texts else body
        fits = len(json.dumps(rest)) <= max_bytes
    except (ValueError, RecursionError, LookupError, AttributeError, TypeError):
        return None, True
    return (body if fits else None), fits


def _check(bench: dict[str, Any], submission: "Submission") -> dict[str, Any]:
    from ..bench import Bench
    from ..core.units import Dimension, show
    from ..forecast import forecast
    from ..plan import coarse_records
    from .queue import load_entry

    envelope = Bench.model_validate(bench).envelope
    with _written_out(submission) as (place, as_sent):
        plan = load_entry(place, list(submission.files), submission.set, envelope)
    expected, mass = forecast(plan, 10), plan.cell.mass
    return {
        "name": plan.name if plan.name != "plan" else submission.name,
        "warnings": list(map(as_sent, (*plan.warnings, *expected.warnings, *coarse_records(plan)))),
        "parameters": plan.parameters,
        "cell": {"id": plan.cell.id, "mass": show(mass, Dimension.MASS) if mass else ""},
        **expected.as_data(),
    }


def _amend(
    old: "Plan", saved: "Checkpoint", submission: "Submission", to: str | None, simulated: bool
) -> "tuple[dict[str, Any], Amendment]":
    """The answer for the operator, and the amendment."""
    from dataclasses import replace

    from ..launch.amending import load_beside, propose
    from .queue import submitted_files

    own = {name: profile.file.text for name, profile in old.profiles.items()}
    submission = replace(submission, files=own | submission.files)
    with _written_out(submission) as (place, as_sent):
        locate = submitted_files(place, list(submission.files))
        new = load_beside(old, place / "plan.yaml", submission.set, locate)
        proposal = propose(old, new, saved, to, simulated)
    return proposal.as_data(saved, as_sent), proposal.amendment


def _report(folders: list[str], out: str) -> str:
    from ..analysis.comparison import open_all
    from ..analysis.results import Reading
    from ..files.textfile import replace_file
    from ..report.of_run import run_report

    path, runs = Path(out), list(map(Path, folders))
    try:
        sources = (each for run in runs for each in (*run.glob("*.csv"), run / "run.json"))
        changed = max(each.stat().st_mtime for each in sources)
        is_fresh = path.exists() and not path.is_symlink() and path.stat().st_mtime > changed + 1
        if len(runs) > 1 or not is_fresh:
            left_out: list[str] = []
            cells = open_all(runs, Reading(), left_out.append)
            cells[0].notes += left_out
            replace_file(path, run_report(cells).encode(errors="replace"))
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Make room.") from None
    return str(path)


def _rows(
    folder: str, wanted: dict[str, dict[str, list[str]]], light: str, span: list[float]
) -> str:
    """The curves of a stretch of test time, as JSON."""
    from ..record import DATA, columns, read_excerpt

    curves, is_whole = list[Any](), True
    for table, labels in wanted.items():
        header, rows, whole = read_excerpt(Path(folder, table), columns.TEST_TIME, *span)
        is_whole &= whole or table != DATA
        if light and "Light" in header:
            rows = [row for row in rows if row[header.index("Light")] == light]
        for label in filter(header.__contains__, labels):
            time, own = header.index(columns.TEST_TIME), header.index(label)
            points = [(float(row[time]), float(row[own])) for row in rows if row[own]]
            plot, name = labels[label]
            curves.append({"plot": plot, "name": name, "points": _extremes(points)})
    return json.dumps({"curves": curves, "whole": is_whole}, separators=(",", ":"))


def _extremes(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """As `core.thinning`, whose numpy would take longer to load than this does to run."""
    width = len(points) // (_POINTS // 2) + 1
    kept = {*points[:1], *points[-1:]}
    for start in range(0, len(points), width):
        stretch = points[start : start + width]
        kept |= {min(stretch, key=lambda p: p[1]), max(stretch, key=lambda p: p[1])}
    return points if len(points) <= _POINTS else sorted(kept)


def _timeline(folder: str) -> "Timeline":
    from ..engine import Event
    from ..record import EVENTS, read_rows
    from .timeline import Timeline

    timeline = Timeline()
    for row in read_rows(Path(folder, EVENTS)):
        time, wall, count, kind, detail = row.values()
        timeline.take(Event(float(time), float(wall), int(count), kind, detail))
    return timeline


def _history(folder: str, wanted: dict[str, dict[str, list[str]]], light: str) -> list[Any]:
    """What `_rows` can miss in a long log: its spikes, and the wireless sensors."""
    import numpy

    from ..analysis.curves import against_time
    from ..analysis.results import Results
    from ..core.thinning import thin
    from ..monitors import tables
    from ..record import DATA, columns
    from .history import SENSORS

    results, curves = Results(Path(folder)), list[Any]()
    labels = [label for label in wanted[DATA] if label in results.file.columns]
    found = against_time(results, labels, 4000 * len(labels), None)
    for label in labels:
        curves.append(
            (*wanted[DATA][label], numpy.column_stack([found[columns.TEST_TIME], found[label]]))
        )
    if len(cells := results.cells):
        cells[tables.MEASURED] = cells[tables.MEASURED].fillna(cells[tables.ARRIVAL]).clip(lower=0)
        for cell, own in cells.groupby(tables.CELL):
            curves.append((SENSORS, str(cell), own[[tables.MEASURED, tables.VOLTAGE]].to_numpy()))
    known = ((*key, points[numpy.isfinite(points[:, 1])]) for *key, points in curves)
    return [[*key, points[thin(points[:, 1], 1000)].tolist()] for *key, points in known]


def _cycles(folder: str) -> str:
    """The report's own charts, for Plotly, as JSON."""
    from ..analysis.results import Results
    from ..record import columns
    from ..report.chart import QUANTITY_COLOURS
    from ..report.charts import Charts
    from ..report.page import as_plotly
    from ..report.subject import Choices

    results = Results(Path(folder))
    numbers, per = results.cycles[columns.CYCLE].tolist(), "mass" if results.grams else None
    shown = {*numbers[:1], *numbers[1 - _CYCLES_SHOWN :]}
    halves = Charts([results], Choices(shown, per=per)).voltage_capacity()
    for curve in halves.curves:
        is_now = curve.entry == f"cycle {numbers[-1]}"
        curve.colour = QUANTITY_COLOURS["Voltage"] if is_now else "#b4bcc4"
        curve.legend = curve.entry if is_now else "earlier cycles"
    charts = {"capacity": Charts([results], Choices(per=per)).capacity(), "halves": halves}
    drawn = {name: as_plotly(chart) for name, chart in charts.items() if chart.panels}
    return json.dumps({name: {"data": d, "layout": layout} for name, (d, layout) in drawn.items()})


_JOBS: dict[str, Callable[..., Any]] = {
    each.__name__[1:]: each
    for each in (_parse_request, _check, _amend, _report, _rows, _timeline, _history, _cycles)
}

if __name__ == "__main__":
    os.nice(15)
    _job, _arguments = pickle.load(sys.stdin.buffer)
    try:
        _answer: tuple[Any, str | None] = _JOBS[_job](**_arguments), None
    except CyclerError as _error:
        _answer = None, str(_error)
    sys.stdout.buffer.write(pickle.dumps(_answer))
