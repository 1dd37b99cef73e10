"""Quantities as people type them, read into SI floats, and shown to people again."""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from enum import Enum
from typing import NamedTuple


class Dimension(Enum):
    """A kind of quantity: its name in a sentence, the unit used inside, and an example."""

    VOLTAGE = "a voltage", "V", "3.8 V"
    CURRENT = "a current", "A", "20 uA"
    C_RATE = "a C-rate", "C", "C/10"
    POWER = "a power", "W", "100 uW"
    RESISTANCE = "a resistance", "ohm", "10 kohm"
    CAPACITANCE = "a capacitance", "F", "30 uF"
    DURATION = "a duration", "s", "10 min"
    CHARGE = "a charge", "As", "200 uAh"
    ENERGY = "an energy", "J", "500 uWh"
    TEMPERATURE = "a temperature", "degC", "40 degC"
    SLOPE = "a voltage per time", "V/s", "1 mV/s"
    FRACTION = "a percentage", "%", "80 %"
    MASS = "a mass", "g", "1.2 mg"
    AREA = "an area", "m2", "7.5 m2"
    LENGTH = "a length", "m", "12 mm"
    FREQUENCY = "a frequency", "Hz", "500 kHz"

    def __init__(self, noun: str, unit: str, example: str) -> None:
        self.noun = noun
        self.unit = unit
        self.example = example


class Quantity(NamedTuple):
    value: float
    dimension: Dimension

    def __str__(self) -> str:
        return show(self.value, self.dimension)


_MAX_LENGTH = 80
_electrode: ContextVar[dict[Dimension, float | None] | None] = ContextVar("electrode", default=None)
_PREFIXES = {
    **dict.fromkeys(("n", "nano"), "1e-9"),
    **dict.fromkeys(("u", "μ", "micro"), "1e-6"),
    **dict.fromkeys(("m", "milli"), "1e-3"),
    **dict.fromkeys(("k", "kilo"), "1e3"),
    "mega": "1e6",
    "": "1",
}
_PREFIXED = (
    (Dimension.VOLTAGE, 1, "v volt volts"),
    (Dimension.CURRENT, 1, "a amp amps ampere amperes"),
    (Dimension.POWER, 1, "w watt watts"),
    (Dimension.RESISTANCE, 1, "ohm ohms ω"),
    (Dimension.CAPACITANCE, 1, "f farad farads"),
    (Dimension.DURATION, 1, "s sec secs second seconds"),
    (Dimension.CHARGE, 3600, "ah amphour amphours amperehour amperehours"),
    (Dimension.CHARGE, 1, "as coulomb coulombs"),
    (Dimension.ENERGY, 3600, "wh watthour watthours"),
    (Dimension.ENERGY, 1, "j joule joules"),
    (Dimension.MASS, 1, "g gram grams"),
    (Dimension.FREQUENCY, 1, "hz hertz"),
    (Dimension.LENGTH, 1, "metre metres meter meters"),
)
_PLAIN = (
    (Dimension.DURATION, "60", "m min mins minute minutes"),
    (Dimension.DURATION, "3600", "h hr hrs hour hours"),
    (Dimension.DURATION, "86400", "d day days"),
    (Dimension.DURATION, "604800", "week weeks"),
    (Dimension.C_RATE, "1", "c"),
    (Dimension.MASS, "1e6", "t tonne tonnes"),
    (Dimension.AREA, "1", "sqm"),
    (Dimension.AREA, "1e-4", "sqcm"),
    (Dimension.AREA, "1e-6", "sqmm"),
    (Dimension.LENGTH, "1e-2", "cm"),
    (Dimension.LENGTH, "1e-3", "mm"),
    (Dimension.LENGTH, "1e-6", "um μm"),
    (Dimension.LENGTH, "1e-9", "nm"),
    (Dimension.TEMPERATURE, "1", "degc °c oc celsius degreec degreesc degreescelsius"),
    (Dimension.FRACTION, "0.01", "% percent"),
)
_UNITS = {
    prefix + name: (dimension, Decimal(scale) * factor)
    for dimension, factor, names in _PREFIXED
    for name in names.split()
    for prefix, scale in _PREFIXES.items()
} | {
    name: (dimension, Decimal(scale))
    for dimension, scale, names in _PLAIN
    for name in names.split()
}
_SIZES = (Dimension.MASS, Dimension.AREA)
_SYMBOLS = ("v", "a", "w", "s", "ah", "as", "wh", "j", "g", "f")

_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,3})?"
_TERM = re.compile(rf"([-+]?) ?({_NUMBER}) ?([^\d,+]*)")
_C_FRACTION = re.compile(rf"([-+]?)({_NUMBER})? ?C ?/ ?({_NUMBER})", re.IGNORECASE)
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def tidy(text: str) -> str:
    """Text with one kind of space, minus, micro sign, ohm sign and degree sign."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    return " ".join(text.replace("−", "-").replace("–", "-").replace("\u200b", "").split())


@contextmanager
def per_electrode(mass: float | None, area: float | None) -> Iterator[None]:
    """Meanwhile "mA/g" and "mAh/cm2" are read as the currents and charges that they stand for."""
    token = _electrode.set({Dimension.MASS: mass, Dimension.AREA: area})
    try:
        yield
    finally:
        _electrode.reset(token)


def _without_powers(text: str) -> str:
    """ "cm2" becomes "sqcm", and "mA g-1" becomes "mA/g"."""
    text = re.sub(r"(?i)([ah])[ ·⋅*.]?([mk]?g)\^?-1$", r"\1/\2", text.replace(" per ", "/"))
    text = re.sub(r"(?i)([ah])[ ·⋅*.]?([cm]?m)\^?-2$", r"\1/\g<2>2", text)
    return re.sub(r"(?i)([cm]?m)\^?2$", r"sq\1", text)


def _per(top: tuple[Dimension, Decimal], bottom: tuple[Dimension, Decimal], unit: str) -> Decimal:
    sizes = _electrode.get()
    if sizes is None:
        raise ValueError(f'"{unit}" needs a plan\'s cell. Write {top[0].noun} as it is.')
    if not (amount := sizes[bottom[0]]):
        key, example = (
            ('"mass"', "mass: 1.25 mg")
            if bottom[0] is Dimension.MASS
            else ('"area" or "diameter"', "diameter: 12 mm")
        )
        raise ValueError(f'"{unit}" needs the {key} of the cell. Add "{example}" under "cell".')
    return top[1] * Decimal(repr(amount)) / bottom[1]


def parse_unit(text: str) -> tuple[Dimension, Decimal] | None:
    """A unit's dimension and its size in the unit used inside, or None if it is no unit."""
    unit = re.sub(r"[ .·⋅*]", "", _without_powers(tidy(text)))
    top, slash, bottom = unit.partition("/")
    if slash:
        over, under = parse_unit(top), _UNITS.get(bottom.lower())
        if not (over and under):
            return None
        if (over[0], under[0]) == (Dimension.VOLTAGE, Dimension.DURATION):
            return Dimension.SLOPE, over[1] / under[1]
        if over[0] in (Dimension.CURRENT, Dimension.CHARGE) and under[0] in _SIZES:
            return over[0], _per(over, under, re.sub(r"sq(.*)", r"\g<1>2", unit))
        return None
    if unit.startswith("M"):
        rest = unit[1:].lower()
        if rest in _SYMBOLS:
            raise ValueError(
                f'"{unit}" has a capital M, which means mega. For milli, write "m{unit[1:]}".'
            )
        if rest in ("ohm", "ohms", "ω", "hz"):
            return _UNITS["mega" + rest]
    return _UNITS.get(unit.lower())


def parse_quantity(text: object, *allowed: Dimension) -> Quantity:
    """Read one quantity of an allowed dimension. A ValueError gives the cause and the remedy."""
    examples = " or ".join(f'"{dimension.example}"' for dimension in allowed[:3])
    remedy = f"Write, for example, {examples}."
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"this needs one value with its unit. {remedy}")
    text = tidy(text)
    if len(text) > _MAX_LENGTH:
        raise ValueError(f'"{text[:20]}…" is too long for a quantity. {remedy}')
    if re.fullmatch(rf"[-+]?{_NUMBER}", text):
        unit = "uA" if allowed[0] is Dimension.CURRENT else allowed[0].example.split()[-1]
        raise ValueError(f'"{text}" has no unit. Write, for example, "{text} {unit}".')
    if re.fullmatch(r"\d+:\d\d", text):
        raise ValueError(
            f'"{text}" could be hours or minutes. Write "{text}:00" for hours and minutes, '
            f'or "0:{text:0>5}" for minutes and seconds.'
        )
    plain = re.sub(r"(?<=[\d ])m$", "metre", text) if allowed == (Dimension.LENGTH,) else text
    found = _special_form(text) or _sum_of_terms(_without_powers(plain))
    if found is None or not math.isfinite(found.value):
        raise ValueError(f'"{text}" is not a number with a known unit. {remedy}')
    if allowed == (Dimension.TEMPERATURE,) and found.dimension is Dimension.C_RATE:
        return Quantity(found.value, Dimension.TEMPERATURE)
    if found.dimension not in allowed:
        wanted = " or ".join(dimension.noun for dimension in allowed)
        raise ValueError(f'"{text}" is {found.dimension.noun}, but this takes {wanted}. {remedy}')
    return found


def _decimal(number: str) -> Decimal:
    return Decimal(number.replace(",", "."))


def _special_form(text: str) -> Quantity | None:
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = map(_decimal, clock.groups())
        return Quantity(float(hours * 3600 + minutes * 60 + seconds), Dimension.DURATION)
    if rate := _C_FRACTION.fullmatch(text):
        sign, top, bottom = rate.groups()
        if not _decimal(bottom):
            raise ValueError(f'"{text}" divides by zero. Write, for example, "C/20".')
        return Quantity(float(_decimal(sign + (top or "1")) / _decimal(bottom)), Dimension.C_RATE)
    return None


def _sum_of_terms(text: str) -> Quantity | None:
    """One number with its unit, or a duration in several, such as "1 h 30 min"."""
    terms = list(_TERM.finditer(text))
    if not terms or "".join(term[0] for term in terms) != text:
        return None
    total = Decimal(0)
    for term in terms:
        sign, number, name = term.groups()
        unit = parse_unit(name)
        if unit is None or (len(terms) > 1 and (sign or unit[0] is not Dimension.DURATION)):
            return None
        # No cell has a thousand volts, so "3,650 V" has only one reading.
        if _COULD_BE_THOUSANDS.fullmatch(number) and unit != _UNITS["v"]:
            raise ValueError(
                f'the comma in "{text}" could mark decimals or thousands. '
                f'Write "{number.replace(",", ".")}" or "{number.replace(",", "")}".'
            )
        dimension = unit[0]
        total += _decimal(sign + number) * unit[1]
    return Quantity(float(total), dimension)


def exact(value: float, dimension: Dimension) -> str:
    """Text that `parse_quantity` reads back as the same float."""
    number = Decimal(repr(value)) * (100 if dimension is Dimension.FRACTION else 1)
    return f"{number.normalize():f} {dimension.unit}"


def show(value: float, dimension: Dimension) -> str:
    """A quantity in the unit that a person would choose, to four digits."""
    match dimension:
        case Dimension.DURATION:
            return _show_duration(value)
        case Dimension.C_RATE:
            hours = 1 / value if 0 < value < 0.5 else 0.5
            return f"C/{hours:.0f}" if abs(hours - round(hours)) < 1e-6 else f"{value:.4g}C"
        case Dimension.TEMPERATURE:
            return f"{value:.4g} °C"
        case Dimension.FRACTION:
            return f"{value * 100:.4g} %"
        case Dimension.CHARGE:
            return _with_prefix(value / 3600, "Ah")
        case Dimension.ENERGY:
            return _with_prefix(value / 3600, "Wh")
        case Dimension.AREA:
            return f"{value * 1e4:.4g} cm²" if value < 0.1 else f"{value:.4g} m²"
        case Dimension.RESISTANCE:
            return _with_prefix(value, "Ω")
        case Dimension.SLOPE if abs(value) < 1e-5:
            return _with_prefix(value * 3600, "V/h")
        case _:
            return _with_prefix(value, dimension.unit)


def _with_prefix(value: float, unit: str) -> str:
    for prefix, scale in (("G", 1e9), ("M", 1e6), ("k", 1e3), ("", 1.0), ("m", 1e-3)):
        if abs(value) >= scale * 0.99995:
            return f"{value / scale:.4g} {prefix}{unit}"
    return f"{round(value * 1e6, 4) + 0.0:.4g} µ{unit}" if value else f"0 {unit}"


def _show_duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.3g} s"
    names = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))
    at = next(index for index, (_, size) in enumerate(names) if seconds >= size - 0.5)
    (big, big_size), (small, small_size) = names[at], names[at + 1]
    whole, part = divmod(round(seconds / small_size), big_size // small_size)
    return f"{whole} {big}" + (f" {part} {small}" if part else "")


def volts(value: float) -> str:
    return show(value, Dimension.VOLTAGE)


def amps(value: float) -> str:
    return show(value, Dimension.CURRENT)


def duration(value: float) -> str:
    return show(value, Dimension.DURATION)


def size(count: float) -> str:
    """Bytes."""
    return _with_prefix(float(f"{max(count, 1000):.2g}"), "B")
