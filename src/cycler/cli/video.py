"""`cycler video`"""

from pathlib import Path
from typing import Annotated

import typer

from .terminal.options import PicturesArgument
from .terminal.output import say, warn_of_pictures, writing


def video(
    folder: PicturesArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: RUN/video.mp4.")
    ] = None,
    seconds: Annotated[int, typer.Option(min=1, metavar="N", help="The longest it may be.")] = 120,
) -> None:
    """Make a time-lapse of a run's pictures, beside its curves.

    Example: cycler video runs/trial --seconds 30
    """
    from ..analysis.pictures import Album
    from ..record import INFO, read_info
    from ..report.video import make_video

    album, out = Album.open(folder, originals=True), out or folder / "video.mp4"
    simulated = (folder / INFO).exists() and read_info(folder)["simulated"]
    unreadable: list[str] = []
    with writing(out) as draft:
        frames = make_video(album, draft, simulated, seconds, unreadable)
    warn_of_pictures(unreadable)
    say(f"Saved {out}, with {frames} pictures.")
