"""Streaming sensors on a battery whose voltage a function gives, without a run."""

from battery_cycler.monitors import SensorClock, loss_rate
from battery_cycler.monitors.frames import LossReport, Measurement, Stream
from battery_cycler.monitors.timing import LoggerClock
from battery_cycler.twin.streaming import TwinLogger


class Battery:
    """At rest, but for the spans in which it cranks."""

    def __init__(self, cranking=lambda time: False):
        self.broken, self.time, self._cranking = set(), 0.0, cranking

    def advance(self, time):
        self.time = time

    def voltage(self, cell):
        return 2.1 - 0.3 * self._cranking(self.time)

    def ripple(self, cell):
        return 0.03 * self._cranking(self.time)

    def bleed(self, cell, charge):
        pass

    def happened(self, fault):
        struck = fault in self.broken
        self.broken.discard(fault)
        return struck


def logger_of(sensors, battery, seed=0):
    logger = TwinLogger({31 + n: n + 1 for n in range(sensors)}, battery, seed)
    logger.receive(b"start\r", 0)
    return logger


def blocks(logger, seconds, each_step=lambda now: None):
    stream = Stream()
    for step in range(int(seconds * 10)):
        each_step(step / 10)
        for block in stream.feed(logger.transmit(step / 10)):
            yield step / 10, block


def loss_under_load(sensors, seconds, seed=0):
    logger = logger_of(sensors, Battery(lambda time: True), seed)
    logger.receive(b"fer\r", 0)
    return loss_rate(b for _, b in blocks(logger, seconds) if isinstance(b, LossReport))


def timing_errors(error, seconds, cranks_every=None, resets=(), seed=0):
    """For one sensor at 40 % loss: each time's error, how many have none, and the resets seen.

    Frames reach the host 2 ms late, and every third 0.1 s later still.
    """
    battery = Battery(lambda time: bool(cranks_every) and 30 < time % cranks_every <= 31)
    logger = logger_of(1, battery, seed)
    logger.loss, logger.sensors[0].error = 0.4, error
    sent, timed, clock, logger_clock = [], [], SensorClock(), LoggerClock()
    logger.on_frame = sent.append

    def reset(now):
        battery.broken |= {"sensor-reset"} if now in resets else set()

    for _, block in blocks(logger, seconds, reset):
        if isinstance(block, Measurement):
            delay = 0.002 + 0.1 * (len(sent) % 3 == 0)
            arrival = logger_clock.arrival(block.microseconds, sent[-1].end + delay)
            timed += clock.add(block.frame, arrival)
    errors = [
        each.measured - truth.measured
        for each, truth in zip(timed, sent, strict=True)
        if each.measured is not None
    ]
    return errors, len(timed) - len(errors), clock.resets
