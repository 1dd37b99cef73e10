"""End conditions as a plan writes them: `3.8 V`, `C/50`, `temperature > 35 degC`."""

import re
from dataclasses import dataclass

from ..core.units import Dimension, Quantity, parse_quantity, tidy
from ..files.schema import positive, unknown

# A bare quantity names its signal by its dimension: the first one here that has it.
SIGNALS = {
    "voltage": (Dimension.VOLTAGE,),
    "cell_voltage": (Dimension.VOLTAGE,),
    "time": (Dimension.DURATION,),
    "current": (Dimension.CURRENT, Dimension.C_RATE),
    "charge": (Dimension.CHARGE, Dimension.FRACTION),
    "energy": (Dimension.ENERGY,),
    "temperature": (Dimension.TEMPERATURE,),
    "cell_temperature": (Dimension.TEMPERATURE,),
    "dvdt": (Dimension.SLOPE,),
    "retention": (Dimension.FRACTION,),
    "soc": (Dimension.FRACTION,),
}
_OTHER_NAMES = {
    "duration": "time",
    "capacity": "charge",
    "dv/dt": "dvdt",
    "cell voltage": "cell_voltage",
    "cell temperature": "cell_temperature",
}
_ONLY_RISE = ("time", "charge", "energy")
_RETENTION = ".retention"
_COLOUR = re.compile(r".+\.\w+")
_LONG_FORM = re.compile(r"([^<>≤≥]*?) ?([<>≤≥])=? ?(.*)")


def retention_of(name: str) -> str:
    """The signal of a named step or loop."""
    return tidy(name).lower() + _RETENTION


@dataclass(frozen=True)
class Condition:
    signal: str
    above: bool | None
    """None for a bare voltage, which is reached in the direction of the step."""
    threshold: Quantity

    @property
    def is_taper(self) -> bool:
        return self.signal == "current" and not self.above

    @property
    def is_colour(self) -> bool:
        return "." in self.signal and not self.is_named_retention

    @property
    def is_named_retention(self) -> bool:
        return self.signal.endswith(_RETENTION)

    @property
    def is_retention(self) -> bool:
        return self.signal == "retention" or self.is_named_retention

    def __str__(self) -> str:
        if self.above is None or self.signal in _ONLY_RISE:
            share = self.threshold.dimension is Dimension.FRACTION
            return f"{self.threshold}{' of the capacity' * share}"
        amount = f"{self.threshold.value:g}" if self.is_colour else self.threshold
        return f"{self.signal} {'>' if self.above else '<'} {amount}"


def parse_conditions(value: object) -> tuple[Condition, ...]:
    items = value if isinstance(value, list) and value else [value]
    return tuple(map(parse_condition, items))


def parse_condition(text: object) -> Condition:
    long_form = _LONG_FORM.fullmatch(tidy(text)[:200]) if isinstance(text, str) else None
    name, sign, amount = long_form.groups() if long_form else ("", "", text)
    signal = _OTHER_NAMES.get(name.lower(), name.lower())
    if signal.endswith(_RETENTION):
        return Condition(signal, sign in ">≥", positive(amount, Dimension.FRACTION))
    if _COLOUR.fullmatch(signal):
        level = str(amount).replace(",", ".")
        level = f"{float(level) * 100:.10f} %" if re.fullmatch(r"\d*\.?\d+", level) else level
        return Condition(signal, sign in ">≥", parse_quantity(level, Dimension.FRACTION))
    if signal and signal not in SIGNALS:
        raise ValueError(unknown("signal", name, SIGNALS))
    dimensions = SIGNALS.get(signal) or [each for group in SIGNALS.values() for each in group]
    threshold = parse_quantity(amount, *dimensions)
    signal = signal or next(key for key, group in SIGNALS.items() if threshold.dimension in group)
    if threshold.value <= 0 and threshold.dimension is Dimension.VOLTAGE:
        raise ValueError(
            f'"{text}" must be greater than zero: no rig can take a cell under its floor, which '
            "on the board is 0.1 V. Give the cell's own cut-off."
        )
    if (
        threshold.value <= 0
        and threshold.dimension is not Dimension.TEMPERATURE
        and signal != "soc"
    ):
        raise ValueError(
            f'"{text}" must be greater than zero, whichever way the current flows. '
            f'Write, for example, "{threshold.dimension.example}".'
        )
    if sign:
        above = sign in ">≥"
        if signal in _ONLY_RISE and not above:
            raise ValueError(f'"{text}" is true from the start. Write "{signal} > {amount}".')
        return Condition(signal, above, threshold)
    if signal in ("temperature", "dvdt"):
        example = f"{signal} {'>' if signal == 'temperature' else '<'} {amount}"
        raise ValueError(f'"{text}" needs a signal and a direction. Write "{example}".')
    return Condition(signal, None if signal == "voltage" else signal in _ONLY_RISE, threshold)
