"""`cycler import`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from .terminal.options import BenchOption, RegionOption, parse_regions
from .terminal.output import save_new, say, unwinding_on_signals, warn

if TYPE_CHECKING:
    from ..bench import BenchFile
    from ..files.textfile import TextFile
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
    bench: BenchOption = None,
    invert_current: Annotated[
        bool, typer.Option("--invert-current", help="For a stand whose Hall sensor is backwards.")
    ] = False,
    pictures: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Default: Bilder or Images, beside the board's logs."),
    ] = None,
    region: RegionOption = None,
    no_pictures: Annotated[bool, typer.Option("--no-pictures", help="Only the logs.")] = False,
    current_offset: Annotated[
        str | None,
        typer.Option(metavar="CURRENT", help='What the board read in rests, such as "3 uA".'),
    ] = None,
) -> None:
    """Read a plan or the logs of the lab's earlier programs.

    They become a plan or a run folder. The board's pictures come along with its logs.

    Example: cycler import bc_param.cfg --out plan.yaml
    """
    from .. import legacy
    from ..bench import TWIN_BENCH
    from ..files.textfile import read_text
    from ..record import refuse_if_used

    texts = [read_text(path, _LARGEST, after_power_cuts=True) for path in dict.fromkeys(files)]
    kinds = set(map(legacy.recognise, texts))
    kind = min(kinds)
    if len(kinds) > 1 or (len(texts) > 1 and not kind.endswith("log")):
        raise InputError("Import one plan, or the logs of one run, at a time.")
    for flag, is_given, suits in (
        ("--repeat", repeat is not None, "2015 plan"),
        ("--pictures", pictures, "board log"),
        ("--region", region, "board log"),
        ("--current-offset", current_offset, "board log"),
    ):
        if is_given and kind != suits:
            raise InputError(f"{flag} is for a {suits}, not for this {kind}. Leave it out.")
    if no_pictures and (pictures or region):
        raise InputError("--pictures and --region need the pictures. Leave out --no-pictures.")
    if invert_current and kind != "stand log":
        warn(f"Warning: --invert-current is for a stand log, and does nothing to this {kind}.")
    match kind:
        case "2015 plan":
            _save_plan(legacy.import_2015_plan(texts[0], repeat), out, TWIN_BENCH)
        case "2016 plan":
            _save_plan(legacy.import_2016_plan(texts[0]), out, TWIN_BENCH)
        case "stand plan":
            _save_stand_config(texts[0], out, bench)
        case "stand calibration":
            tables = legacy.import_stand_points(texts[0])
            numbered = {out.with_stem(f"{out.stem}-{n}"): text for n, text in enumerate(tables, 1)}
            save_new({out: tables[0]} if len(tables) == 1 else numbered)
            say(
                "The file holds no reference voltages. Type them in, "
                'then use "cycler calibrate fit".'
            )
        case _:
            readers = {
                "stand log": lambda: legacy.import_stand_logs(texts, invert_current),
                "board log": lambda: legacy.import_board_logs(texts, current_offset),
                "oscilloscope log": lambda: legacy.import_scope_files(texts),
                "sensor table": lambda: legacy.import_sensor_table(texts[0]),
            }
            refuse_if_used(out)
            regions, imported = parse_regions(region), readers[kind]()
            if kind == "board log" and not no_pictures:
                from ..legacy.pictures import import_pictures  # This loads OpenCV.

                imported.pictures = import_pictures(
                    imported.samples, files, pictures, regions, imported.notes, say
                )
            with unwinding_on_signals():
                imported.write(out, texts)
            say("\n".join(f"- {note}" for note in imported.notes))
            say(f'Saved {len(imported.samples)} samples in {out}. Try "cycler report {out}".')


def _save_stand_config(file: "TextFile", out: Path, bench: Path | None) -> None:
    from ..bench import calibration_text, find_bench
    from ..legacy import import_stand_config

    found = find_bench(bench)
    stand = found if found.bench.stand else None
    draft, calibration = import_stand_config(file, stand.bench if stand else None)
    path = out.with_name(f"{out.stem}.cal.yaml")
    _save_plan(draft, out, stand, {path: calibration_text(calibration)} if calibration else None)
    if calibration:
        say(
            f"The coefficients in {path} hold only if the stand's wiring is unchanged. "
            f'To use them, put that file beside the bench file and add "calibration: {path.name}".'
        )


def _save_plan(
    draft: "Draft",
    out: Path,
    bench_file: "BenchFile | None",
    other_files: dict[Path, str] | None = None,
) -> None:
    from ..plan import load_plan

    save_new({out: draft.text(out.stem), **(other_files or {})})
    say("\n".join(f"- {note}" for note in draft.notes))
    say(f'Read it through, then try "cycler check {out}".')
    try:
        if bench_file:
            load_plan(out, bench_file.bench.envelope)
    except InputError as error:
        warn(f"It needs these changes before it can run:\n{error}")
