"""What a colleague would say of a step that can run, but will not do what it seems to."""

import itertools
import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, Context

from ..core.units import Quantity, amps, duration, volts
from .checks import in_amps
from .envelope import Envelope
from .profile import Profile
from .steps import END_OF, Bounds, Kind, Plan, Repeat, Step, walk

_OVERSHOOT = 0.003
_ARRIVED = 0.002
"""Volts from which a held voltage counts as reached."""
_ACCURACY = 0.2
"""Of the smallest setpoint: the 0.2 µA that a calibration is verified to."""
_LARGE_SHARE = 0.05
_LARGE_SHARE_OF_A_TAPER = 0.2
"""Its threshold only decides when a step ends, and the charge is counted either way."""
_PROBE = 1e-4
"""Of the capacity. A timed step that moves less tests the board, and measures no cell."""
_MISTIMED = 0.1
_SHORT_PULSE = 60.0
_PULSE_EVERY, _TITRATION_EVERY = 1.0, 10.0
"""Seconds between rows: for a resistance at 1 s, and for six rows in the first minute."""
_ROUNDING_ERROR = 1e-9
"""Relative difference within which two values are equal. A margin over floating-point error."""
_SHOWN_DIGITS = 4
"""Significant digits with which `core.units.show` prints a quantity."""


def advise(step: Step, limits: Bounds, envelope: Envelope, capacity: float | None) -> Iterator[str]:
    yield from _hold_cut_off(step)
    if not (envelope.paths and too_short(step, envelope.period)):  # Which a stand refuses.
        yield from _timing(step, envelope)
    if not envelope.paths:
        yield from _near_a_limit(step, limits)
        yield from _floor(step, envelope, capacity)
        yield from _small_currents(step, envelope, capacity)


def too_short(step: Step, period: float) -> list[float]:
    """Its durations and its profile's levels that are under a tick."""
    if step.kind in END_OF:
        return []
    times = step.profile.times if step.profile else ()
    lengths = [after - before for before, after in itertools.pairwise(times)]
    return [each for each in (*_durations(step), *lengths) if each < period * (1 - 1e-6)]


def _is_below(value: float, bound: float) -> bool:
    """Return whether a value is below a positive bound by more than floating-point error."""
    return value < bound * (1 - _ROUNDING_ERROR)


def _round_up(bound: float) -> float:
    """Round a lower bound up to the digits shown, so that typing the advised value satisfies it."""
    context = Context(prec=_SHOWN_DIGITS, rounding=ROUND_CEILING)
    return float(context.create_decimal_from_float(bound * (1 - _ROUNDING_ERROR / 2)))


def _durations(step: Step) -> list[float]:
    return [each.threshold.value for each in step.until if each.signal == "time"]


def _cutoffs(step: Step, direction: int) -> list[float]:
    ahead = (each for each in step.until if each.above in (None, direction > 0))
    return [each.threshold.value for each in ahead if each.signal == "voltage"]


def _hold_cut_off(step: Step) -> Iterator[str]:
    if step.level and step.voltage is not None and not step.from_ocv:
        way = step.direction
        for cutoff in _cutoffs(step, way):
            gap = (cutoff - step.voltage) * way if way else abs(cutoff - step.voltage)
            if _is_below(gap, _ARRIVED):
                yield (
                    f"the step ends at {volts(cutoff)}, so its hold at {volts(step.voltage)} "
                    'never happens. Remove that voltage from "until".'
                )


def _near_a_limit(step: Step, limits: Bounds) -> Iterator[str]:
    if step.voltage is None or step.from_ocv:
        return
    if _is_below(min(abs(step.voltage - each) for each in limits.voltage), _OVERSHOOT):
        yield (
            f"this voltage is within {volts(_OVERSHOOT)} of a limit, and a cell can overshoot by "
            "that much, which would trip the run. Leave more room between the two."
        )


def resampling(profile: Profile, period: float) -> str:
    return f'cycler profile "{profile.file.path}" --tick "{period:g} s" --out resampled.csv'


def _timing(step: Step, envelope: Envelope) -> Iterator[str]:
    period = envelope.period
    remedy = ', or shorten "control_period" in the bench (25 ms at least)' * (not envelope.paths)
    for asked in _durations(step) if step.kind not in END_OF else ():
        real = max(round(asked / period - 1e-9), 1) * period
        if abs(real - asked) > _MISTIMED * asked:
            yield (
                f"this step will last {_milliseconds(real)}, not {_milliseconds(asked)}, since it "
                f"can only end on a tick of {_milliseconds(period)}. Use a multiple of that"
                f"{remedy}."
            )
    if step.profile and (short := too_short(step, period)):
        yield (
            f"{len(short)} of the profile's levels are shorter than the tick of "
            f"{_milliseconds(period)}, down to {_milliseconds(min(short))}. Each is left out or "
            f"lasts a whole tick. Make them longer{remedy}."
        )
    elif step.profile:
        start = step.profile.times[0]
        edges = [(t, math.ceil((t - start) / period - 1e-6) * period) for t in step.profile.times]
        mistimed = sum(
            abs((real - real_before) / (asked - before) - 1) > _MISTIMED
            for (before, real_before), (asked, real) in itertools.pairwise(edges)
            if asked > before
        )
        if mistimed:
            yield (
                f"{mistimed} of the profile's levels will be over a tenth too long or too short, "
                f"since they can only change on a tick of {_milliseconds(period)}. Its charge can "
                f"then be far off. Resample it: {resampling(step.profile, period)}"
            )


def _milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else duration(seconds)


def _floor(step: Step, envelope: Envelope, capacity: float | None) -> Iterator[str]:
    current = in_amps(step.level, capacity) if step.level and step.kind is Kind.DISCHARGE else None
    floor, drop = envelope.source_voltage[0], (current or 0.0) * envelope.source_resistance
    target = max(_cutoffs(step, -1), default=None)
    if current and target is not None and _is_below(target, floor + drop):
        yield (
            f"the board cannot take a cell under {volts(floor)}, so the current will fall short "
            f"of {step.level} before {volts(target)}. Raise the cut-off to "
            f"{volts(_round_up(floor + drop))}."
        )


def _small_currents(step: Step, envelope: Envelope, capacity: float | None) -> Iterator[str]:
    accuracy = _ACCURACY * envelope.current[0]

    def judge(quantity: Quantity, large: float, what: str) -> Iterator[str]:
        current = in_amps(quantity, capacity)
        if current and _is_below(current, accuracy / large):
            yield (
                f"the board is accurate to about {amps(accuracy)}, which is "
                f"{100 * accuracy / current:.0f} % of {what} of {amps(current)}. Use "
                f"{amps(_round_up(accuracy / large))} or more, such as with a larger electrode."
            )

    level = step.level
    if step.profile:
        level = Quantity(max(step.profile.highest, -step.profile.lowest), step.profile.dimension)
    if level:
        moved = (in_amps(level, capacity) or 0.0) * min(_durations(step), default=1e9)
        if moved >= _PROBE * (capacity or 0.0):
            yield from judge(level, _LARGE_SHARE, "this current")
    for condition in step.until:
        if condition.is_taper:
            yield from judge(condition.threshold, _LARGE_SHARE_OF_A_TAPER, "the final current")


def coarse_records(plan: Plan) -> list[str]:
    """Where `record` would leave a pulse, or a short rest after one, with too few rows to fit."""
    found, period = {}, plan.envelope.period
    bodies = [(plan.steps, False)]
    bodies += [(b, True) for e in walk(plan.steps) if isinstance(e, Repeat) for b in e.bodies]
    for body, loops in bodies:
        steps = [each for each in body if isinstance(each, Step)]
        for place, step in enumerate(steps):
            before = steps[place - 1] if place or loops else step
            seconds = min(_durations(step), default=math.inf)
            is_pulse = _is_timed_current(step) and before.kind is Kind.REST
            interrupts = step.kind is Kind.REST and _is_timed_current(before) and loops
            interrupts &= min(_durations(before), default=0.0) > _SHORT_PULSE
            enough = _PULSE_EVERY if seconds <= _SHORT_PULSE else _TITRATION_EVERY
            wanted = seconds <= _SHORT_PULSE or (is_pulse and loops and seconds <= 3600)
            if (
                (is_pulse or interrupts)
                and wanted
                and seconds > 2
                and step.record.every > max(enough, period)
            ):
                found[step.line] = (
                    f"{plan.file.path}:{step.line}: a row every {duration(step.record.every)} is "
                    "too coarse for the resistance or the √t fit of this "
                    f"{'pulse' if is_pulse else 'rest'}. "
                    f'Add "record: {{every: {enough / 2:g} s}}" to it.'
                )
    return [text for _, text in sorted(found.items())]


def _is_timed_current(step: Step) -> bool:
    return bool(step.level and step.voltage is None and _durations(step))
