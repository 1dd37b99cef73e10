"""A run's measured colours as curves."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..plan import REFERENCE
from ..record import columns as c
from .log import Block
from .results import Results

_CHANNELS = ("Red", "Green", "Blue")
_MOST_REGIONS = 4


class Colouring(NamedTuple):
    smooth: int = 0
    """Over so many pictures."""
    change: bool = False
    """From the first picture."""


def colour_curves(
    results: Results, how: Colouring, cycles: Collection[int] | None
) -> Iterator[tuple[str, str, Block]]:
    """Each region, the label of its values, and those. They are the pictures under the usual
    light, and relative to the reference where there is one.
    """
    pictures = results.pictures
    if pictures.empty:
        return
    pictures = pictures[pictures["Light"] == pictures["Light"].mode()[0]]
    names = (
        str(each).removesuffix(" Red / 1") for each in pictures if str(each).endswith(" Red / 1")
    )
    regions = [
        name
        for name in names
        if name not in (REFERENCE, "Light") and not name.endswith(" Relative")
    ]
    for region in regions[:_MOST_REGIONS]:
        kind = "Relative " * (f"{region} Relative Red / 1" in pictures)
        values = pictures[[f"{region} {kind}{each} / 1" for each in _CHANNELS]].astype(float)
        axes = pictures[[c.TEST_TIME, c.NET_CAPACITY]].astype(float)
        if how.smooth > 1:  # The charge too, or each turn would open into a false loop.
            values, axes = (
                each.rolling(how.smooth, center=True, min_periods=1).mean()
                for each in (values, axes)
            )
        if how.change:
            values -= values.bfill().iloc[0]
        chosen = pictures[c.CYCLE].isin(cycles) if cycles is not None else pictures[c.CYCLE].notna()
        rows = {str(each): axes[each][chosen].to_numpy() for each in axes}
        rows |= dict(zip(_CHANNELS, values[chosen].to_numpy().T, strict=True))
        yield region, f"{kind}Colour{' Change' * how.change} / 1", rows
