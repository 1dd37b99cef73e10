"""Tells mains hum from random noise, and warns of whichever disturbs the readings."""

from collections.abc import Sequence

import numpy
from numpy.typing import NDArray

from ...core.sample import Report
from .frontend import Reading

MAINS_FREQUENCIES = numpy.add.outer((50.0, 60.0), numpy.linspace(-0.5, 0.5, 51)).ravel()
"""Hertz. The steps are fine enough for a batch that takes twelve seconds."""
BATCH_SIZE = 12
"""Disturbed readings that are judged together. Noise passes for hum in one of 10,000 batches."""
MIN_EXPLAINED = 0.7
"""The fraction of the variance that a sine must explain. The rest is left for harmonics."""
BATCHES_FOR_NOISE = 3
"""One batch of hum can be spoilt by a wrong frame, or by a relay that switches meanwhile."""


class InterferenceWarning:
    """Collects disturbed readings, and gives each of its two warnings at most once."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._batch: list[Sequence[Reading]] = []
        self._batches_of_noise = 0
        self._found_hum = False

    def add(self, bursts: Sequence[Reading]) -> None:
        """Take in the four bursts of a reading that wobbled more than the board's noise allows."""
        if self._found_hum:
            return
        self._batch.append(bursts)
        if len(self._batch) < BATCH_SIZE:
            return
        self._found_hum, self._batch = is_mains_hum(self._batch), []
        if self._found_hum:
            self._report(
                "warning",
                "The readings carry mains hum, which is filtered out. To be rid of it, twist the "
                "cell's leads and keep them away from mains cables.",
            )
            return
        self._batches_of_noise += 1
        if self._batches_of_noise == BATCHES_FOR_NOISE:
            self._report(
                "warning",
                "The readings carry more random noise than this board should have, so more of "
                "them are averaged. Check the cell's contacts and the board's power supply, and "
                "keep the leads short.",
            )

    def forget(self) -> None:
        """The disturbance has gone, so the readings so far belong to no later one."""
        self._batch.clear()


def is_mains_hum(readings: Sequence[Sequence[Reading]]) -> bool:
    """Return whether one sine at a mains frequency explains the voltages or the currents."""
    times = numpy.array([[burst.time for burst in bursts] for bursts in readings])
    offsets = times - times.mean(axis=1, keepdims=True)

    def without_trend(values: NDArray[numpy.float64]) -> NDArray[numpy.float64]:
        """Take a straight line out of each reading, and join the readings."""
        centred = values - values.mean(axis=-1, keepdims=True)
        slopes = (centred * offsets).sum(axis=-1) / (offsets**2).sum(axis=-1)
        return numpy.reshape(centred - slopes[..., None] * offsets, (*values.shape[:-2], -1))

    phases = 2 * numpy.pi * numpy.multiply.outer(MAINS_FREQUENCIES, times - times[0, 0])
    sines = numpy.stack([without_trend(numpy.sin(phases)), without_trend(numpy.cos(phases))], -1)
    basis = numpy.linalg.qr(sines)[0]
    for quantity in ("voltage", "current"):
        measured = numpy.array([[getattr(each, quantity) for each in row] for row in readings])
        wobble = without_trend(measured)
        if ((wobble @ basis) ** 2).sum(axis=-1).max() > MIN_EXPLAINED * (wobble @ wobble):
            return True
    return False
