"""Whether well-formed steps can run: inside the limits, within the rig's reach, able to end."""

import itertools
import math
from collections.abc import Iterator

from ..core.units import Dimension, Quantity, amps, show, volts
from ..files.schema import unknown
from .camera import Camera
from .conditions import Condition
from .envelope import Envelope, find_path
from .sections import SLOW_LIMITS
from .sensor_tasks import BALANCE_HEAT, BALANCE_TARGET, Balance, Burst
from .steps import END_OF, Bounds, Kind, Repeat, Step

Problem = tuple[str, str]
"""The key that is at fault, and the message."""

_ROUNDING = 1e-9
_NEEDS_CAPACITY = (
    '{} needs the cell\'s capacity. Add "capacity" under "cell", such as "capacity: 200 uAh".'
)


def current_problem(
    current: float, voltage: float | None, limits: Bounds, envelope: Envelope
) -> str | None:
    """Why this current cannot be set, with this voltage to be held after it, if it cannot."""
    if envelope.paths and not find_path(envelope.paths, current, current, voltage):
        return f"matches no path of the stand. {_list_paths(envelope)}"
    current, (least, most) = abs(current), envelope.current
    if current > most * (1 + _ROUNDING):
        return f"is more than the {amps(most)} that the rig can drive. Lower it."
    if current >= limits.current * (1 - _ROUNDING):
        return (
            f"is not below the current limit of {amps(limits.current)}, so it would trip. "
            "Lower it, or raise the limit."
        )
    if current < least * (1 - _ROUNDING):
        return f"is less than the {amps(least)} that the rig can regulate. Raise it."
    return None


def in_amps(quantity: Quantity, capacity: float | None) -> float | None:
    if quantity.dimension is Dimension.CURRENT:
        return quantity.value
    if quantity.dimension is Dimension.C_RATE and capacity:
        return quantity.value * capacity / 3600
    return None


def voltage_problem(voltage: float, limits: Bounds | None, envelope: Envelope) -> str | None:
    low, high = envelope.voltage
    if limits and not limits.voltage[0] < voltage < limits.voltage[1]:
        return (
            f"is not inside the voltage limits ({' to '.join(map(volts, limits.voltage))}), so "
            "the run would trip there. Choose a voltage between them, or widen the limits."
        )
    if not low <= voltage <= high:
        floor = f", which cannot take a cell under its floor of {volts(low)}" * (voltage < low)
        return f"is beyond the rig{floor}. Choose a voltage from {volts(low)} to {volts(high)}."
    return None


def _list_paths(envelope: Envelope) -> str:
    paths = (
        amps(each.current) + (f" up to {volts(each.voltage)}" if each.voltage else "")
        for each in envelope.paths
    )
    return f"Use one of {', '.join(paths)}, or set a supply or load anew and say so in the bench."


class Checker:
    """Goes through a plan's steps in order. Without `limits` it checks what it can."""

    def __init__(
        self,
        limits: Bounds | None,
        envelope: Envelope,
        capacity: float | None,
        camera: Camera | None,
    ) -> None:
        self._limits = limits
        self._envelope = envelope
        self._capacity = capacity
        self._colours = sorted(camera.signals) if camera else []
        self.capacity_comes_later = False
        """C-rates are then checked when their step starts."""
        self._has_rested = self._knows_soc = False

    def repeat(self, repeat: Repeat) -> Iterator[Problem]:
        for condition in repeat.until:
            if condition.signal in ("current", "dvdt"):
                yield "until", f'"{condition}" cannot end a repeat. Put it on one of its steps.'
            else:
                yield from self._condition(condition)

    def step(self, step: Step) -> Iterator[Problem]:
        key = step.kind.value
        if step.kind in END_OF:
            yield from ((key, problem) for problem in self._sensor_task(step.task))
            return
        if step.from_ocv and not self._has_rested:
            yield key, '"ocv" is the voltage at the end of a rest, and none comes before. Add one.'
        elif step.voltage is not None and not step.from_ocv:
            yield from self._voltage("hold_at" if step.level else key, step.voltage)
        paths = self._envelope.paths
        most = self._limits.current if self._limits else math.inf
        if paths and (
            step.follows_voltage
            or step.from_ocv
            or step.kind is Kind.SWEEP
            or (step.kind is Kind.HOLD and not find_path(paths, -most, most, step.voltage))
        ):
            yield key, f"the stand has no path for this. {_list_paths(self._envelope)}"
        elif step.level:
            for sign in (step.direction,) if step.direction else (1, -1):
                yield from self._level(key, step.level, sign, step)
        elif profile := step.profile:
            levels = (
                set(profile.levels) if paths else {max(profile.highest, profile.lowest, key=abs)}
            )
            each = (
                self._level(key, Quantity(abs(n), profile.dimension), 1 if n > 0 else -1, step)
                for n in sorted(levels)
                if n
            )
            yield from itertools.islice(itertools.chain.from_iterable(each), 1)
        for condition in step.until:
            if condition.is_retention:
                yield "until", 'retention ends a "repeat", not a step. Move it to the repeat.'
            else:
                yield from self._condition(condition)
        if step.kind is Kind.TOWARD and step.target is None:
            yield key, '"toward" needs a voltage to go to. Add "until: 3.5 V" or "hold_at".'
        else:
            yield from self._ending(step.going(1))
        self.capacity_comes_later |= step.set_capacity
        self._has_rested |= step.rests
        self._knows_soc = step.set_soc is not None or (self._knows_soc and not step.change_cell)

    def _sensor_task(self, task: Burst | Balance | None) -> Iterator[str]:
        envelope, limits = self._envelope, self._limits
        if task and "polled" not in envelope.signals:
            yield 'this needs polled sensors, and the bench has none. Add them under "monitors".'
        elif isinstance(task, Burst) and "burst" not in envelope.signals:
            yield (
                "the original firmware reads a burst from one sensor only. Use one sensor, or a "
                'base with "firmware: extended".'
            )
        elif isinstance(task, Balance) and not envelope.paths:
            yield "balancing draws 0.3 A, which would ruin a cell of this board's size. Remove it."
        elif isinstance(task, Balance) and limits:
            if (limits.cell_voltage or limits.voltage)[0] >= BALANCE_TARGET:
                yield (
                    f"the sensors bleed each cell toward {volts(BALANCE_TARGET)}, which is under "
                    "its voltage limit. Remove this step."
                )
            if limits.cell_temperature and limits.cell_temperature[1] < BALANCE_HEAT:
                yield (
                    "the sensors heat themselves to 60 °C while they balance, so the cell "
                    f"temperature limit would trip. Raise it to {BALANCE_HEAT:.0f} degC or more."
                )

    def _amps(self, quantity: Quantity) -> float | None:
        return in_amps(quantity, self._capacity)

    def _lacks_capacity(self, quantity: Quantity) -> bool:
        known = self._capacity or self.capacity_comes_later
        return quantity.dimension in (Dimension.C_RATE, Dimension.FRACTION) and not known

    def _voltage(self, key: str, voltage: float) -> Iterator[Problem]:
        if problem := voltage_problem(voltage, self._limits, self._envelope):
            yield key, f"{volts(voltage)} {problem}"

    def _level(self, key: str, level: Quantity, sign: int, step: Step) -> Iterator[Problem]:
        if self._lacks_capacity(level):
            yield key, _NEEDS_CAPACITY.format(level)
        if self._limits is None:
            return
        what = (
            f"the profile's {'dis' * (sign < 0)}charge of {level}" if step.profile else str(level)
        )
        if level.dimension in (Dimension.POWER, Dimension.RESISTANCE):
            # The current at the step's cut-off, or else at the voltage that needs the least.
            cutoffs = [each.threshold.value for each in step.until if each.signal == "voltage"]
            if level.dimension is Dimension.POWER:
                voltage = min(cutoffs, default=self._limits.voltage[1])
                current: float | None = level.value / max(voltage, _ROUNDING)
            else:
                voltage = max(cutoffs, default=max(self._limits.voltage[0], 1.0))
                current = voltage / level.value
            what += f" at {volts(voltage)}"
        else:
            current = self._amps(level)
        if current and (
            problem := current_problem(sign * current, step.voltage, self._limits, self._envelope)
        ):
            if level.dimension is not Dimension.CURRENT:
                what += f" is {amps(current)}, which"
            yield key, f"{what} {problem}"

    def _condition(self, condition: Condition) -> Iterator[Problem]:
        threshold = condition.threshold
        if condition.is_colour:
            if not self._colours:
                yield "until", f'"{condition}" needs a "camera" block with "regions". Add one.'
            elif condition.signal not in self._colours:
                yield "until", unknown("colour signal", condition.signal, self._colours)
        elif condition.signal == "voltage":
            yield from self._voltage("until", threshold.value)
        elif condition.signal in SLOW_LIMITS:
            window = getattr(self._limits, condition.signal, None)
            if condition.signal not in self._envelope.signals:
                yield "until", lacks(condition.signal, f'"{condition}"')
            elif window and not window[0] < threshold.value < window[1]:
                limits = " to ".join(show(each, threshold.dimension) for each in window)
                yield (
                    "until",
                    f"{threshold} is not inside the {condition.signal.replace('_', ' ')} limits "
                    f"({limits}). Choose a value between them, or widen the limits.",
                )
        elif condition.is_retention:
            return
        elif self._lacks_capacity(threshold):
            yield "until", _NEEDS_CAPACITY.format(threshold)
        elif condition.signal == "soc" and not self._knows_soc:
            yield (
                "until",
                f'"{condition}" is counted from a known state of charge, and nothing before has '
                'set one. Add "set_soc: 100 %" to the step that fills the cell.',
            )
        elif (
            condition.signal == "current"
            and self._limits
            and (self._amps(threshold) or 0) >= self._limits.current
        ):
            limit = amps(self._limits.current)
            yield "until", f"{threshold} is not below the current limit of {limit}. Lower it."

    def _ending(self, step: Step) -> Iterator[Problem]:
        tapers = [condition for condition in step.until if condition.is_taper]
        if step.dwell and not tapers:
            yield "dwell", '"dwell" follows a falling current. Add one, such as "until: 10 uA".'
        setpoint = self._amps(step.level) if step.level else None
        for taper in tapers:
            if setpoint and (self._amps(taper.threshold) or 0) >= setpoint:
                yield (
                    "until",
                    f"{taper.threshold} is not below the step's own {step.level}, so the step "
                    "would end as it starts. Lower it.",
                )
        if step.rests and any(each.signal == "current" for each in step.until):
            yield "until", "a rest has no current to end it. Remove that condition."
        elif step.kind not in (Kind.SWEEP, Kind.PROFILE, Kind.PAUSE) and not any(
            _can_end(step, condition) for condition in step.until
        ):
            cause = f'"{step.until[0]}" is never met in this step, so ' if step.until else ""
            example = {
                Kind.REST: '"rest: 10 min"',
                Kind.HOLD: '"until: 10 uA" or "for: 1 h"',
            }.get(step.kind, '"until: 3.5 V", "for: 1 h", or "hold_at" with "until: 10 uA"')
            yield "until", f"{cause}nothing would end the {step.kind.value}. Add {example}."


def _can_end(step: Step, condition: Condition) -> bool:
    if step.kind is Kind.REST:
        return condition.signal not in ("charge", "energy", "soc")
    if condition.signal == "soc":
        return step.kind is Kind.HOLD or condition.above == (step.direction > 0)
    if condition.signal == "current":
        steady = step.level and step.level.dimension in (Dimension.CURRENT, Dimension.C_RATE)
        return condition.is_taper if step.voltage is not None else not steady
    if condition.signal == "cell_voltage":
        return step.kind is Kind.HOLD or condition.above == (step.direction > 0)
    if condition.signal == "voltage":
        if step.kind is Kind.HOLD or condition.above not in (None, step.direction > 0):
            return False
        held = step.voltage
        return (
            held is None or step.from_ocv or (held - condition.threshold.value) * step.direction > 0
        )
    return True


def lacks(signal: str, what: str) -> str:
    needs = {
        "temperature": "a temperature sensor, and the bench has none. "
        'Add "temperature: {type: ds18b20}" to the bench file, or remove this.',
        "cell_voltage": 'a bench that measures single cells. For the one cell here, use "voltage".',
        "cell_temperature": 'polled sensors under "monitors". Add them, or use "temperature".',
    }
    return f"{what} needs {needs[signal]}"
