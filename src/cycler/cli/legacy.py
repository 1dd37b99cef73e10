"""`cycler import` and `cycler export`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from .terminal.options import BenchOption
from .terminal.output import say, warn, writing

if TYPE_CHECKING:
    from ..legacy import Draft
    from ..rigs import BenchFile

_LARGEST = 300_000_000


def import_files(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One plan, or a run's logs.")
    ],
    out: Annotated[Path, typer.Option(metavar="TARGET", help="The new plan, or run folder.")],
    repeat: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Passes of a 2015 plan; 0 for ever.")
    ] = None,
    bench: BenchOption = None,
    invert_current: Annotated[
        bool, typer.Option("--invert-current", help="For a stand whose Hall sensor is backwards.")
    ] = False,
) -> None:
    """Turn a plan or the logs of the lab's earlier programs into a plan or a run folder."""
    from .. import legacy
    from ..files.textfile import read_text
    from ..rigs import TWIN_BENCH, find_bench

    texts = [read_text(path, _LARGEST) for path in dict.fromkeys(files)]
    kinds = set(map(legacy.recognise, texts))
    kind = min(kinds)
    if len(kinds) > 1 or (len(texts) > 1 and not kind.endswith("log")):
        raise InputError("Import one plan, or the logs of one run, at a time.")
    if repeat is not None and kind != "2015 plan":
        raise InputError(f"--repeat is for a 2015 plan, and this is a {kind}. Leave it out.")
    match kind:
        case "2015 plan":
            _save_plan(legacy.import_2015_plan(texts[0], repeat), out, TWIN_BENCH)
        case "2016 plan":
            _save_plan(legacy.import_2016_plan(texts[0]), out, TWIN_BENCH)
        case "stand plan":
            found = find_bench(bench)
            currents = {path.relay: path.current for path in found.bench.envelope.paths}
            _save_plan(
                legacy.import_stand_config(texts[0], currents or None),
                out,
                found if currents else None,
            )
        case "stand calibration":
            tables = legacy.import_stand_points(texts[0])
            for number, text in enumerate(tables, 1):
                _save_new(out.with_stem(f"{out.stem}-{number}") if len(tables) > 1 else out, text)
            say(
                "The file holds no reference voltages. Type them in, "
                'then use "cycler calibrate fit".'
            )
        case _:
            readers = {
                "stand log": lambda: legacy.import_stand_logs(texts, invert_current),
                "board log": lambda: legacy.import_board_logs(texts),
                "oscilloscope log": lambda: legacy.import_scope_files(texts),
                "sensor table": lambda: legacy.import_sensor_table(texts[0]),
            }
            imported = readers[kind]()
            imported.write(out, texts)
            say("\n".join(f"- {note}" for note in imported.notes))
            say(f'Saved {len(imported.samples)} samples in {out}. Try "cycler report {out}".')


def _save_new(out: Path, text: str) -> None:
    if out.exists():
        raise InputError(f"{out} is already there, and stays. Name another file with --out.")
    with writing(out) as file:
        file.write_text(text, "utf-8")
    say(f"Saved {out}.")


def _save_plan(draft: "Draft", out: Path, bench_file: "BenchFile | None") -> None:
    from ..plan import load_plan

    _save_new(out, draft.text(out.stem))
    say("\n".join(f"- {note}" for note in draft.notes))
    say(f'Read it through, then try "cycler check {out}".')
    try:
        if bench_file:
            load_plan(out, bench_file.bench.envelope)
    except InputError as error:
        warn(f"It needs these changes before it can run:\n{error}")


def _export_plan(path: Path, bench: Path | None, out: Path) -> None:
    from ..forecast import predict as forecast
    from ..legacy import export_stand_config
    from ..plan import load_plan
    from ..rigs import find_bench, find_calibration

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
    _save_new(out, text)
    say("\n".join(f"- {note}" for note in notes))


def export(
    source: Annotated[Path, typer.Argument(metavar="RUN|PLAN")],
    form: Annotated[
        str, typer.Option("--format", help="batcycle or batcycle-2015 for a run; stand for a plan.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="TARGET", help="Default: RUN/export, or config.txt.")
    ] = None,
    bench: BenchOption = None,
) -> None:
    """Write a run for the lab's MATLAB scripts, or a plan for the stand's own firmware."""
    if form == "stand":
        _export_plan(source, bench, out or Path("config.txt"))
        return
    from ..analysis.results import Results
    from ..files.schema import unknown
    from ..legacy import EXPORTS, export_logs

    if form not in EXPORTS:
        raise InputError(f"--format: {unknown('format', form, [*EXPORTS, 'stand'])}")
    log = Results(source).file
    out = out or (source if source.is_dir() else source.parent) / "export"
    voltage, current, temperature = EXPORTS[form]
    sensors = [label for label in log.columns if label.endswith("degC")][:1]
    endings = {voltage: voltage, current: current} | dict.fromkeys(sensors, temperature)
    stem = source.resolve().name.partition(".")[0]
    paths = {label: out / (stem + EXPORTS[form][key].ending) for label, key in endings.items()}
    with ExitStack() as stack:
        drafts = {label: stack.enter_context(writing(path)) for label, path in paths.items()}
        files = {
            label: stack.enter_context(path.open("w", encoding="utf-8"))
            for label, path in drafts.items()
        }
        export_logs(log.blocks(), form, files)
    say("\n".join(f"Saved {path}." for path in paths.values()))
