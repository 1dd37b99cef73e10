import pytest
from hypothesis import given
from hypothesis import strategies as st

from battery_cycler.core.units import Dimension, exact, parse_quantity, show

ANY = list(Dimension)


@pytest.mark.parametrize(
    ("texts", "value", "dimension"),
    [
        (
            "20 uA|20µA|20 μA|0,02 mA|2e-5 A|20\u00a0uA|20\u202fµA| 20   u A |20 Microamps|.02mA",
            2e-5,
            Dimension.CURRENT,
        ),
        ("C/20|c/20|C / 20|0.05C|0,05 C|1C/20", 0.05, Dimension.C_RATE),
        ("1 h 30 min|1:30:00|90 Minutes|1,5 h|1h30min|5400 s|1.5 HOURS", 5400, Dimension.DURATION),
        ("40 °C|40 degC|40ºC|40 ℃|40 DegC", 40, Dimension.TEMPERATURE),
        ("-5 °C|−5 degC", -5, Dimension.TEMPERATURE),
        ("3.65 V|3,650 V|3650 mV|3.65 Volts|3.65v", 3.65, Dimension.VOLTAGE),
        ("200 uAh|0.2 mAh|0.2 mA.h|200 µAH", 0.72, Dimension.CHARGE),
        ("2 MOhm|2000 kΩ|2000 kΩ|2e9 mohm", 2e6, Dimension.RESISTANCE),
        ("1 mV/s|60 mV/min|3.6 V / h", 1e-3, Dimension.SLOPE),
        ("80 %|80%|80 percent", 0.8, Dimension.FRACTION),
    ],
)
def test_every_spelling_gives_the_same_float(texts, value, dimension):
    for text in texts.split("|"):
        assert parse_quantity(text, *ANY) == (value, dimension), text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("3.8", 'no unit. Write, for example, "3.8 V"'),
        ("1e-3", "no unit"),
        ("1 MA", "mega"),
        ("5 MV", "mega"),
        ("nan V", "not a number"),
        ("inf V", "not a number"),
        ("1e999 V", "not a number"),
        ("C/0", "divides by zero"),
        ("1:30", "hours or minutes"),
        ("1,000 s", "decimals or thousands"),
        ("1 V 2 V", "not a number"),
        ("3 furlongs", "known unit"),
        ("9" * 5000 + " V", "too long"),
        (None, "needs one value"),
    ],
)
def test_what_is_unclear_is_refused_with_the_cause(text, words):
    with pytest.raises(ValueError, match=words):
        parse_quantity(text, *ANY)


def test_the_wrong_dimension_is_named():
    with pytest.raises(ValueError, match="is a current, but this takes a voltage"):
        parse_quantity("3 mA", Dimension.VOLTAGE)


def test_a_plain_c_is_celsius_only_where_nothing_else_fits():
    assert parse_quantity("40 C", Dimension.TEMPERATURE) == (40, Dimension.TEMPERATURE)
    assert parse_quantity("40 C", *ANY).dimension is Dimension.C_RATE


@given(st.floats(1e-12, 1e12), st.sampled_from(ANY))
def test_exact_text_reads_back_unchanged(value, dimension):
    assert parse_quantity(exact(value, dimension), dimension).value == value


@pytest.mark.parametrize(
    ("value", "dimension", "text"),
    [
        (2e-5, Dimension.CURRENT, "20 µA"),
        (0.99999e-3, Dimension.CURRENT, "1 mA"),
        (0.72, Dimension.CHARGE, "200 µAh"),
        (0.05, Dimension.C_RATE, "C/20"),
        (5400, Dimension.DURATION, "1 h 30 min"),
        (3599.9, Dimension.DURATION, "1 h"),
        (1e-3 / 3600, Dimension.SLOPE, "1 mV/h"),
    ],
)
def test_quantities_are_shown_in_the_unit_a_person_would_choose(value, dimension, text):
    assert show(value, dimension) == text
