"""`cycler sensors`"""

import re
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ..terminal.listing import command_group
from ..terminal.options import BenchOption, SimOption, SpeedOption
from ..terminal.output import say, table

app = command_group("Use wireless cell sensors without a run.\n\nExample: cycler sensors log")


@app.command()
def log(
    bench: BenchOption = None,
    sim: SimOption = False,
    speed: SpeedOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder in runs/.")
    ] = None,
    length: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help='Such as "10 min". Default: until Ctrl-C.'),
    ] = None,
) -> None:
    """Record the bench's wireless sensors into cells.csv.

    No board or stand is needed or touched.

    Example: cycler sensors log --for "10 min"
    """
    from .listening import record

    record(bench, sim, speed, out, length)


@app.command()
def decode(
    digits: Annotated[list[str], typer.Argument(metavar="HEX", help="The frame's 11 bytes.")],
) -> None:
    """Show the fields of a streaming sensor's radio frame.

    Example: cycler sensors decode 03 13 88 1F 15 50 00 C8 00 00 0A
    """
    from ...monitors import decode_frame

    text = re.sub(r"0x|[\s,:-]", "", " ".join(digits).lower())
    try:
        if not re.fullmatch(r"([0-9a-f]{2})*", text):
            raise ValueError("each byte has to be two hexadecimal digits")
        frame = decode_frame(bytes.fromhex(text))
    except ValueError as error:
        raise InputError(
            f"This is no valid frame: {error}. One that is: 03 13 88 1F 15 50 00 C8 00 00 0A"
        ) from None
    rows = [
        ["address", str(frame.address)],
        ["voltage", f"{frame.voltage:.3f} V (sum {frame.sum})"],
        ["kind", "live" if frame.live else "queued"],
        ["wait", f"{frame.wait / 10:g} ms"],
        ["time label", f"{frame.label} ({frame.label / 100:.2f} s)"],
        ["in the queue", str(frame.queued)],
    ]
    say(table(rows, left=2))


@app.command()
def loss(
    bench: BenchOption = None,
    sim: SimOption = False,
    frames: Annotated[
        int, typer.Option(min=1, max=100_000, metavar="N", help="How many good frames to await.")
    ] = 1000,
) -> None:
    """Measure how many of the streaming sensors' frames are lost.

    Example: cycler sensors loss --frames 200
    """
    from .listening import measure_loss

    measure_loss(bench, sim, frames)
