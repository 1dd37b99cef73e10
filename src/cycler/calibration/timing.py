"""The doctor's verdicts on how fast this computer really is, for the board and the stand."""

from ..bench import Bench
from ..core.clock import Clock
from ..core.errors import Fault
from ..drivers import SpiBus
from .findings import Doubt

_NEAR = 0.15
"""Of the clock that was asked for: a margin over the error of timing it on a busy computer."""


def judge_spi_clock(bus: SpiBus, bench: Bench, clock: Clock) -> str:
    asked = bench.spi.clock
    measured = bus.measure_clock(asked, clock)
    if measured is None:
        raise Doubt("It could not be timed. Try again when the computer is idle.")
    text = f"{float(f'{measured / 1e3:.3g}'):g} kHz, where the bench asks for {asked / 1e3:g} kHz"
    if abs(measured / asked - 1) > _NEAR:
        raise Doubt(f"{text}. This Pi cannot come nearer, which matters only if the bus fails.")
    return text


def judge_tick(what: str, seconds: float, bench: Bench) -> str:
    tick = bench.control_period
    text = f"{what} takes {seconds * 1e3:.1f} ms"
    if seconds > tick:
        raise Fault(f'{text}, which is over the tick of {tick * 1e3:g} ms. Raise "control_period".')
    return f"{text}, which leaves {1 - seconds / tick:.0%} of the {tick * 1e3:g} ms tick".replace(
        "%", " %"
    )
