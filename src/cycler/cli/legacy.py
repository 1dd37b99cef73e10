"""`cycler import` and `cycler export`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .options import SourceArgument
from .output import say, warn, writing

if TYPE_CHECKING:
    from ..legacy import Draft

_LARGEST = 300_000_000


def import_files(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One plan, or a run's logs.")
    ],
    out: Annotated[Path, typer.Option(metavar="TARGET", help="The new plan, or run folder.")],
    repeat: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Passes of a 2015 plan; 0 for ever.")
    ] = None,
) -> None:
    """Turn a plan or the logs of the lab's earlier programs into a plan or a run folder."""
    from .. import legacy
    from ..textfile import read_text

    texts = [read_text(path, _LARGEST) for path in dict.fromkeys(files)]
    kinds = set(map(legacy.recognise, texts))
    kind = min(kinds)
    if len(kinds) > 1 or (len(texts) > 1 and not kind.endswith("log")):
        raise InputError("Import one plan, or the logs of one run, at a time.")
    if repeat is not None and kind != "2015 plan":
        raise InputError(f"--repeat is for a 2015 plan, and this is a {kind}. Leave it out.")
    match kind:
        case "2015 plan":
            _save_plan(legacy.import_2015_plan(texts[0], repeat), out)
        case "2016 plan":
            _save_plan(legacy.import_2016_plan(texts[0]), out)
        case _:
            imported = legacy.import_board_logs(texts)
            imported.write(out, texts)
            say("\n".join(f"- {note}" for note in imported.notes))
            say(f'Saved {len(imported.samples)} samples in {out}. Try "cycler report {out}".')


def _save_plan(draft: "Draft", out: Path) -> None:
    from ..plan import load_plan
    from ..rigs import TWIN_BENCH

    if out.exists():
        raise InputError(f"{out} is already there, and stays. Name another file with --out.")
    with writing(out) as file:
        file.write_text(draft.text(out.stem), "utf-8")
    say("\n".join(f"- {note}" for note in draft.notes))
    say(f'Saved {out}. Read it through, then try "cycler check {out}".')
    try:
        load_plan(out, TWIN_BENCH.bench.envelope)
    except InputError as error:
        warn(f"It needs these changes before it can run:\n{error}")


def export(
    source: SourceArgument,
    form: Annotated[str, typer.Option("--format", help="batcycle (2016) or batcycle-2015.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: export in the run folder.")
    ] = None,
) -> None:
    """Write a run as the old files that the lab's MATLAB scripts read."""
    from ..analysis.results import Results
    from ..legacy import EXPORTS, export_logs
    from ..schema import unknown

    if form not in EXPORTS:
        raise InputError(f"--format: {unknown('format', form, EXPORTS)}")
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
