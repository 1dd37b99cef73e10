"""`cycler video`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .terminal.options import PicturesArgument
from .terminal.output import say, warn, warn_of_pictures, writing

_MP4_ENDINGS = (".mp4", ".m4v")


def video(
    folder: PicturesArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: RUN/video.mp4.")
    ] = None,
    seconds: Annotated[float, typer.Option(metavar="N", help="The longest it may be.")] = 120,
) -> None:
    """Make a time-lapse of a run's pictures, beside its curves.

    Example: cycler video runs/trial --seconds 30
    """
    from ..analysis.pictures import Album
    from ..record import INFO, read_info
    from ..report.video import make_video

    if not 1 <= seconds < math.inf:
        raise InputError(f"--seconds: a video cannot be limited to {seconds:g} s. Give 1 or more.")
    album, out = Album.open(folder, originals=True), out or folder / "video.mp4"
    simulated = (folder / INFO).exists() and read_info(folder)["simulated"]
    unreadable: list[str] = []
    with writing(out) as draft:
        frames = make_video(album, draft, simulated, seconds, unreadable)
    warn_of_pictures(unreadable)
    say(f"Saved {out}, with {frames} pictures.")
    if out.suffix.lower() not in _MP4_ENDINGS:
        warn(
            f"Warning: {out} is an MP4 video, the only format that cycler writes, although its "
            'name does not say so. Rename it to end in ".mp4".'
        )
