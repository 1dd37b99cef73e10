"""`cycler export`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from .terminal import sources as s
from .terminal.options import BenchOption
from .terminal.output import save_new, say, writing, writing_all

if TYPE_CHECKING:
    from ..analysis.method_options import Options
    from ..analysis.results import Results

_ENDINGS = {"xlsx": ".xlsx", "parquet": ".bdf.parquet"}


def _export_plan(path: Path, bench: Path | None, out: Path) -> None:
    from ..bench import find_bench, find_calibration
    from ..forecast import forecast
    from ..legacy import export_stand_config
    from ..plan import load_plan

    bench_file = find_bench(bench)
    if bench_file.bench.stand is None:
        raise InputError(
            "Which relay has which current is in a stand's bench file. Name it with --bench."
        )
    plan, calibration = (
        load_plan(path, bench_file.bench.envelope),
        find_calibration(bench_file, False),
    )
    channels = calibration.corrections.channels if calibration else {}
    text, notes = export_stand_config(plan, channels, forecast(plan).as_data()["duration_s"])
    save_new({out: text})
    say("\n".join(f"- {note}" for note in notes))


def _export_tables(
    results: "Results", form: str, out: Path, method: str | None, options: "Options"
) -> None:
    from ..analysis.experiments import Experiment
    from ..analysis.methods import METHODS, method_table
    from ..report.workbook import write_parquet, write_workbook

    with writing(out) as draft:
        if form == "parquet":
            write_parquet(results, draft)
        else:
            names = [method] if method else filter(METHODS.__contains__, Experiment(results).kinds)
            write_workbook(results, {n: method_table(results, n, options) for n in names}, draft)
    s.warn_of([results])
    say(f"Saved {out}.")


def export(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A run folder, a log, or a plan.")
    ],
    form: Annotated[
        str,
        typer.Option(
            "--format", help="xlsx, parquet, batcycle or batcycle-2015; for a plan, stand."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="TARGET", help="Default: in RUN/export, or config.txt.")
    ] = None,
    bench: BenchOption = None,
    method: s.Method = None,
    at: s.At = None,
    fit: s.Fit = None,
    radius: s.Radius = None,
    cycle_starts: s.CycleStarts = None,
    electrode: s.ElectrodeOption = None,
    reference_cycle: s.ReferenceCycle = None,
    discharge_positive: s.DischargePositive = False,
) -> None:
    """Write a run as a workbook, or for other programs.

    The batcycle formats are for the lab's MATLAB scripts, and stand for the stand's own firmware.

    Example: cycler export runs/trial --format xlsx --out trial.xlsx
    """
    if form == "stand":
        _export_plan(source, bench, out or Path("config.txt"))
        return
    from ..analysis.method_options import Options
    from ..files.schema import unknown
    from ..legacy import EXPORTS, export_logs

    if form not in (known := [*_ENDINGS, *EXPORTS, "stand"]):
        raise InputError(f"--format: {unknown('format', form, known)}")
    options = Options.read(at, fit, radius)
    (results,) = s.open_sources(
        [source], cycle_starts, electrode, reference_cycle, discharge_positive
    )
    log, stem = results.file, source.resolve().name.partition(".")[0]
    place = (source if source.is_dir() else source.parent) / "export"
    if form in _ENDINGS:
        out = out or place / f"{stem}{_ENDINGS[form]}"
        s.refuse_to_overwrite([source], out)
        _export_tables(results, form, out, method, options)
        return
    out = out or place
    voltage, current, temperature = EXPORTS[form]
    sensors = [label for label in log.columns if label.endswith("degC")][:1]
    endings = {voltage: voltage, current: current} | dict.fromkeys(sensors, temperature)
    paths = {label: out / (stem + EXPORTS[form][key].ending) for label, key in endings.items()}
    with writing_all(list(paths.values())) as drafts, ExitStack() as stack:
        files = {
            label: stack.enter_context(draft.open("w", encoding="utf-8"))
            for label, draft in zip(paths, drafts, strict=True)
        }
        added = export_logs(log.blocks, form, files, interpolate=results.is_ours)
    s.warn_of([results])
    say("\n".join(f"Saved {path}." for path in paths.values()))
    if added:
        say(f"{added:,} rows are interpolated, because this format needs evenly spaced rows.")
