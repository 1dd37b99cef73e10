"""`cycler snapshot`, `cycler optics` and `cycler video`"""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from .terminal.options import BenchOption, JsonOption, RegionOption, SimOption
from .terminal.output import say, table, warn, writing

if TYPE_CHECKING:
    from ..plan import Region

Folder = Annotated[
    Path, typer.Argument(metavar="RUN", help="A run folder, or pictures named by Unix time.")
]


def parse_regions(texts: list[str] | None) -> "dict[str, Region]":
    from ..plan import read_regions

    pairs = (re.split("[=:]", text, maxsplit=1) for text in texts or ())
    named = ((pair[0] if pair[1:] else "region", pair[-1]) for pair in pairs)
    try:
        return read_regions(
            {name.strip(): re.split("[ ,]+", box.strip("[] ")) for name, box in named}
        )
    except ValueError as error:
        raise InputError(f"--region takes NAME=X,Y,WIDTH,HEIGHT: {error}") from None


def snapshot(
    plan_file: Annotated[
        Path | None, typer.Argument(metavar="[PLAN]", help="Gives the light and the regions.")
    ] = None,
    bench: BenchOption = None,
    sim: SimOption = False,
    region: RegionOption = None,
    out: Annotated[Path, typer.Option(metavar="FILE")] = Path("snapshot.png"),
) -> None:
    """Save one picture with the regions drawn on it, and print its clipping and focus."""
    import asyncio

    from ..launch import open_camera
    from ..optics import encode, focus, measure, outline
    from ..plan import Camera, load_plan
    from ..rigs import find_bench
    from .terminal.foreground import choose_simulation, interruptible

    bench_file = find_bench(bench)
    plan = load_plan(plan_file, bench_file.bench.envelope) if plan_file else None
    camera = (plan and plan.camera) or Camera()
    regions = camera.regions | parse_regions(region)
    with (
        interruptible(),
        open_camera(bench_file, choose_simulation(bench_file, sim)) as (lamp, eye),
    ):
        picture = asyncio.run(eye.single(lamp.set, camera.light[0], camera.average))
    with writing(out) as draft:
        draft.write_bytes(encode(outline(picture, regions)))
    rows = [["Region", "Red", "Green", "Blue", "Clipped", "Focus"]]
    for name, box in ({"whole picture": None} | regions).items():
        if colour := measure(picture, box):
            levels = (f"{each:.3f}" for each in colour[:3])
            rows.append(
                [name, *levels, f"{colour.clipped * 100:.1f} %", f"{focus(picture, box):.1f}"]
            )
        else:
            warn(f"The region {name} lies outside the picture. Move it.")
    say(table(rows, left=1))
    say("\nSaved {}, {}×{}.".format(out, *picture.shape[1::-1]))
    say("Focus until its score is highest, and dim the light until nothing is clipped.")
    if eye.refused:
        warn(f"The camera refuses to lock: {', '.join(eye.refused)}.")


def optics(
    folder: Folder,
    region: RegionOption = None,
    train: Annotated[
        str | None,
        typer.Option(metavar="CYCLES", help="Fit on these, such as 1,2. Default: every other one."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: RUN/optics.csv.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure stored pictures again, and fit state of charge from their colour."""
    from ..analysis.pictures import Album, ChargeFitter
    from ..record import csv_line

    album, out = Album.open(folder), out or folder / "optics.csv"
    regions = parse_regions(region) or album.regions
    if not regions:
        raise InputError("There is no region to measure. Add --region electrode=400,300,200,200.")
    if train is not None and not re.fullmatch(r"\d{1,9}(,\d{1,9})*", train):
        raise InputError(f'--train takes cycle numbers such as 1,2, not "{train}".')
    unreadable: list[str] = []
    fitter, count = ChargeFitter(regions), 0
    with writing(out) as draft, draft.open("w", encoding="utf-8") as file:
        for count, row in enumerate(album.measure(regions, unreadable), 1):
            file.write(csv_line(row) * (count == 1) + csv_line(row.values()))
            fitter.add(row)
        if not count:
            raise InputError(f"{folder} has no readable pictures. They are named <Unix time>.png.")
    _warn_of(unreadable)
    try:
        fit = fitter.fit([int(each) for each in train.split(",")] if train else None)
        verdict = (
            f"State of charge, fitted on cycles {fit.trained_on} and tested on {fit.tested_on}: "
            f"error {fit.rms_error * 100:.2f} % RMS, {fit.worst_error * 100:.2f} % at worst."
        )
    except ValueError as reason:
        fit, verdict = None, f"State of charge was not fitted: {reason}."
    facts = {
        "pictures": count,
        "unreadable": unreadable,
        "file": str(out),
        "fit": fit and vars(fit),
    }
    say(
        json.dumps(facts, indent=2)
        if as_json
        else f"Measured {count} pictures into {out}.\n{verdict}"
    )


def video(
    folder: Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: RUN/video.mp4.")
    ] = None,
    seconds: Annotated[int, typer.Option(min=1, metavar="N", help="The longest it may be.")] = 120,
) -> None:
    """Make a time-lapse MP4 of the pictures, beside the run's curves."""
    from ..analysis.pictures import Album
    from ..record import INFO, read_info
    from ..report.video import make_video

    album, out = Album.open(folder), out or folder / "video.mp4"
    simulated = (folder / INFO).exists() and read_info(folder)["simulated"]
    unreadable: list[str] = []
    with writing(out) as draft:
        frames = make_video(album, draft, simulated, seconds, unreadable)
    _warn_of(unreadable)
    say(f"Saved {out}, with {frames} pictures.")


def _warn_of(unreadable: list[str]) -> None:
    if unreadable:
        warn(f"Left out {len(unreadable)} missing or damaged pictures, such as {unreadable[0]}.")
