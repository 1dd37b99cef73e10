"""`cycler optics`"""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .terminal.options import JsonOption, PicturesArgument, RegionOption, parse_regions
from .terminal.output import say_result, warn_of_pictures, writing


def optics(
    folder: PicturesArgument,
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
    """Measure the colour of a run's pictures again.

    It also fits the state of charge to that colour.

    Example: cycler optics runs/trial --region edge=380,280,40,40
    """
    from ..analysis.pictures import Album, ChargeFitter
    from ..record import csv_line

    album, out = Album.open(folder, originals=True), out or folder / "optics.csv"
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
    warn_of_pictures(unreadable)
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
    say_result(
        json.dumps(facts, indent=2)
        if as_json
        else f"Measured {count} pictures into {out}.\n{verdict}"
    )
