"""Each LED's brightness against its wiper, measured with the camera."""

import itertools

from ..core.errors import Fault
from ..drivers import CameraError
from ..optics import Photographer, measure
from ..plan import COLOURS, OFF, Region
from ..rigs import Lamp
from .references import Operator

WIPERS = [round((n / 20) ** 2, 4) for n in range(21)]
"""Closer together at the low end, where a divider changes fastest."""


async def measure_light(
    lamp: Lamp, photographer: Photographer, region: Region | None, operator: Operator
) -> dict[str, list[tuple[float, float]]]:
    curves = {}
    try:
        for index, colour in enumerate(COLOURS):
            levels = []
            for wiper in WIPERS:
                lamp.set_wipers([wiper if each == colour else 1.0 for each in COLOURS])
                await photographer.get_ready()
                found = measure(await photographer.take(3), region)
                if found is None or found.clipped > 0.01:
                    cause = "lies outside the picture" if found is None else "is overexposed"
                    raise Fault(
                        f"The region {cause}, so nothing was saved. Name a grey patch with "
                        '--region, or lower the camera\'s "exposure" in the bench file.'
                    )
                levels.append(found[index])
            curves[colour] = curve = _normalise(colour, levels)
            before = max(abs(1 - wiper - level) for wiper, level in curve)
            operator.tell(f"{colour}: was off by up to {before:.0%} of full brightness")
    except CameraError as error:
        raise photographer.fault(error) from None
    finally:
        lamp.set(OFF)
        await photographer.close()
    return curves


def _normalise(colour: str, levels: list[float]) -> list[tuple[float, float]]:
    """It may run either way, but only one way."""
    low, span = min(levels), max(levels) - min(levels)
    travel = sum(abs(b - a) for a, b in itertools.pairwise(levels))
    if span < 0.02 or travel > 1.2 * span:
        raise Fault(
            f"The {colour} LED does not change the picture steadily, so nothing was saved. "
            "Check the LED, and shield the microscope from room light."
        )
    return [(w, round((level - low) / span, 4)) for w, level in zip(WIPERS, levels, strict=True)]
