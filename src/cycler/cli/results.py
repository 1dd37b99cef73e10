"""`cycler summary` and `cycler report`"""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .terminal.options import JsonOption, SourceArgument
from .terminal.output import say, table, warn, writing


class CycleStart(StrEnum):
    charge = "charge"
    discharge = "discharge"


CycleStarts = Annotated[
    CycleStart | None, typer.Option(help="Number the cycles anew, from steps of this kind.")
]


def summary(
    source: SourceArgument,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, in BDF's units.")] = False,
    as_json: JsonOption = False,
    steps: Annotated[bool, typer.Option("--steps", help="A row for each step instead.")] = False,
    cycle_starts: CycleStarts = None,
) -> None:
    """Print capacity, efficiency and retention for each cycle."""
    from ..analysis.cells import findings
    from ..analysis.results import Results
    from ..analysis.summary import plain, readable
    from ..record import csv_line

    if as_csv and as_json:
        raise InputError("--csv and --json exclude each other. Give one.")
    results = Results(source, cycle_starts)
    if as_json or as_csv:
        found = results.steps if steps else results.cycles
        lines = [list(found), *(row.values() for row in plain(found))]
        say(json.dumps(plain(found), indent=2) if as_json else "".join(map(csv_line, lines))[:-1])
    else:
        parts = [f"{title}\n{table(rows)}" for title, rows in findings(results)]
        if results.has_samples or steps:
            parts.insert(0, table(readable(results.steps if steps else results.cycles)))
        mark = "SIMULATED DATA\n" * bool(results.info.get("simulated"))
        say(mark + ("\n\n".join(parts) or "There are no readings."))
    for warning in results.warnings:
        warn(f"Warning: {warning}")


def report(
    source: SourceArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in the run folder.")
    ] = None,
    cycle_starts: CycleStarts = None,
) -> None:
    """Write one HTML file with the plots of a run, a log or a calibration."""
    from ..analysis.report import calibration_report, run_report
    from ..analysis.results import Results
    from ..rigs import read_calibration

    out = out or (
        source / "report.html" if source.is_dir() else source.with_name(f"{source.name}.html")
    )
    if out.resolve() == source.resolve():
        raise InputError(f"{out} is the source itself. Name another file with --out.")
    if {".yaml", ".yml"} & {suffix.lower() for suffix in source.suffixes} and not source.is_dir():
        text = calibration_report(read_calibration(source))
    else:
        results = Results(source, cycle_starts)
        text = run_report(results)
        for warning in results.warnings:
            warn(f"Warning: {warning}")
    with writing(out) as draft:
        draft.write_text(text, "utf-8", errors="replace")
    say(f"Saved {out}. Open it in a browser.")
