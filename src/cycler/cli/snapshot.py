"""`cycler snapshot`"""

from pathlib import Path
from typing import Annotated

import typer

from .terminal.options import BenchOption, RegionOption, SimOption, parse_regions
from .terminal.output import say, table, warn, writing


def snapshot(
    plan_file: Annotated[
        Path | None, typer.Argument(metavar="[PLAN]", help="Gives the light and the regions.")
    ] = None,
    bench: BenchOption = None,
    sim: SimOption = False,
    region: RegionOption = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The picture to write.")] = Path(
        "snapshot.png"
    ),
) -> None:
    """Take one picture, to set the focus, light and regions.

    The regions are drawn on it, and its clipping and focus are printed.

    Example: cycler snapshot --region electrode=400,300,200,200
    """
    import asyncio

    from ..bench import find_bench
    from ..launch import open_camera
    from ..optics import encode, focus, measure, outline
    from ..plan import Camera, load_plan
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
    for note in eye.notes:
        say(note)
    if eye.refused:
        warn(f"The camera refuses to lock: {', '.join(eye.refused)}.")
