"""Specific quantities, parameters and loops over values, as they are read."""

import math

import pytest

import battery_cycler
from battery_cycler.core.errors import InputError
from battery_cycler.plan import Step, count_steps, outline, walk
from tests.support.harness import plan_text, read_plan, write

CELL = "cell: {mass: 1.25 mg, area: 2 cm2, capacity: 160 mAh/g, chemistry: nmc}"
LIMITS = "limits: {voltage: [2.8 V, 4.3 V]}"


def read(folder, steps, more="", cell=CELL, settings=None):
    return read_plan(folder, plan_text(steps, cell, LIMITS, more), settings=settings)


def steps_of(plan):
    return [each for each in walk(plan.steps) if isinstance(each, Step)]


@pytest.mark.parametrize(
    "typed",
    [
        *("20 mA/g", "0,02 A/g", "20 mA g-1", "20 mA g⁻¹", "20mAg-1", "20 mA·g^-1", "20 A/kg"),
        *("12.5 uA/cm2", "12.5 µA/cm²", "0.0125 mA cm⁻²", "0.0125 mA cm-2", "12.5 uA per cm^2"),
    ],
)
def test_a_current_per_mass_or_area_as_people_type_it(tmp_path, typed):
    plan = read(tmp_path, f"- charge: {typed}\n  for: 1 h\n- Discharge at {typed} for 1 h")
    assert [step.level.value for step in steps_of(plan)] == pytest.approx([25e-6] * 2)


def test_they_stand_wherever_a_current_or_a_charge_does(tmp_path):
    write(tmp_path / "p.csv", "Time / s,Current / mA/g\n0,-40\n10,0")
    text = plan_text(
        "- {charge: 1C, hold_at: 4 V, until: [8 mA/g, 0.05 mAh/cm2]}\n- profile: p.csv",
        "cell: {mass: 1.25 mg, diameter: 1 cm, capacity: 0.2 mAh cm-2, self_discharge: 1 mA/g}",
        "limits: {voltage: [2.8 V, 4.3 V], current: 0.4 A/g, charge: 200 mAh/g}",
    )
    plan, area = read_plan(tmp_path, text), math.pi / 4
    first, second = steps_of(plan)
    assert plan.cell.capacity == pytest.approx(0.72 * area)
    assert plan.cell.self_discharge == pytest.approx(1.25e-6)
    assert (plan.limits.current, plan.limits.charge) == pytest.approx((500e-6, 0.9))
    assert [each.threshold.value for each in first.until] == pytest.approx([10e-6, 0.18 * area])
    assert second.profile.lowest == pytest.approx(-50e-6)


def test_a_negative_electrode_is_discharged_first_and_may_go_low(tmp_path):
    def plan(cell, more=""):
        limits = "limits: {voltage: [0.05 V, 2 V]}"
        return read_plan(tmp_path, plan_text("- rest: 1 s", f"cell: {{{cell}}}", limits, more))

    assert (plan("electrode: Negative").cycle_starts, plan("electrode: negative").warnings) == (
        "discharge",
        (),
    )
    assert plan("electrode: negative", "cycle_starts: charge").cycle_starts == "charge"
    assert (plan("chemistry: graphite").cycle_starts, plan("chemistry: graphite").warnings) == (
        "charge",
        (),
    )
    assert plan("id: x").warnings


def test_only_a_whole_value_with_a_declared_name_is_replaced(tmp_path):
    more = "parameters: {t: 5 s, ends: [$t, 4 V]}\nnotes: costs $t or $5\nname: $other"
    plan = read(tmp_path, "- {charge: 1C, until: $ends, name: $T}", more)
    assert (plan.notes, plan.name) == ("costs $t or $5", "$other")
    assert str(steps_of(plan)[0]) == "5 s: charge at 1C for 5 s or until 4 V"


def test_settings_override_parameters_and_the_cell(tmp_path):
    text = plan_text(
        "- for_each: {r: $rates}\n  steps: [{charge: $r, until: $top}]",
        CELL,
        LIMITS,
        "parameters: {rates: [1C], top: 4.2 V}",
    )
    given = {"rates": ["C/2", "80 mA/g"], "cell.id": "A #3: [x", "cell.mass": "2 mg"}
    plan = battery_cycler.load_plan(write(tmp_path / "p.yaml", text), set=given)._plan
    assert (plan.cell.id, plan.cell.capacity) == ("A #3: [x", pytest.approx(1.152))
    assert [str(step.level) for step in steps_of(plan)] == ["0.5C", "160 µA"]
    assert plan.parameters == {"rates": "[C/2, 80 mA/g]", "top": "4.2 V"}
    plan = read_plan(tmp_path, text, settings={"Rates": "0,5C, 2C", "cell.diameter": "2 mm"})
    assert ([str(step.level) for step in steps_of(plan)], plan.cell.area) == (["0.5C", "2C"], None)


@pytest.mark.parametrize(
    ("values", "voltages"),
    [
        ("{from: 3.8 V, to: 4.1 V, step: 100 mV}", ["3.8 V", "3.9 V", "4 V", "4.1 V"]),
        ("{from: 4000 mV, to: 3.75 V, step: 0.1 V}", ["4000 mV", "3900 mV", "3800 mV", "3750 mV"]),
        ("{from: 4 V, to: 4 V, step: 1 V}", ["4 V"]),
        ("3.9 V", ["3.9 V"]),
    ],
)
def test_a_range_has_both_its_ends(tmp_path, values, voltages):
    plan = read(tmp_path, f"- for_each: {{v: {values}}}\n  steps: [{{hold: $v, for: 1 s}}]")
    assert [step.values for step in steps_of(plan)] == [f"v = {each}" for each in voltages]


def test_lists_go_together_loops_nest_and_steps_keep_their_numbers(tmp_path):
    steps = """\
        - for_each: {rate: [1C, 2C], n: {from: 1, to: 2, step: 1}}
          name: map
          steps:
            - for_each: {t: [1 s, 2 s]}
              steps: [{repeat: $n, steps: [{charge: $rate, for: $t}]}]
        - rest: 1 s
    """
    plan = read(tmp_path, steps, "parameters: {rate: 5C}")
    assert [step.id for step in steps_of(plan)] == [1, 1, 1, 1, 2]
    assert steps_of(plan)[3].group == "map: rate = 2C, n = 2, t = 2 s"
    assert count_steps(plan.steps) == 7
    assert next(outline(plan.steps)).text == "map: for each rate of 1C, 2C with n of 1, 2"


LOOP = "- for_each: {}\n  steps:\n  - {{hold: $v, for: 1 s}}"


@pytest.mark.parametrize(
    ("steps", "more", "message"),
    [
        ("- {rest: $t}", "parameters: {t: 5}", r':5: "5" has no unit.*\$t is "5"'),
        ("- {rest: $tt}", "parameters: {t: 5 s}", r':5: .*\$tt is not under "parameters"'),
        ("- Rest for $t", "parameters: {t: 5 s}", r":5: .*whole value"),
        ("- rest: 1 s", "parameters: {1a: 5}", r":3: .*cannot be a name"),
        (LOOP.format("{v: [4 V, 4.4 V]}"), "", r':7: 4.4 V is not inside.*\$v is "4.4 V"'),
        (LOOP.format("{v: [4 V], w: [1, 2]}"), "", r':5: .*"v" has 1, "w" has 2'),
        (LOOP.format("{v: {from: 3 V, to: 4 V, step: 1 nV}}"), "", r":5: .*limit of 1,000"),
        (LOOP.format("{v: {from: 3 V, to: 4 V, step: 0 V}}"), "", r":5: .*cannot be zero"),
        (LOOP.format("{v: {from: 3 V, to: 4 s, step: 1 V}}"), "", r':5: "4 s" is a duration'),
        (LOOP.format("{v: []}"), "", r':5: "v" has no values'),
        ("- {discharge: 1C, until: soc < 50 %}", "", r":5: .*set_soc"),
        ("- {rest: 1 s, set_soc: 1 %}\n- {charge: 1C, until: soc < 50 %}", "", r":6: .*never met"),
        ("- {hold: ocv + 10 mV, for: 1 s}", "", r":5: .*end of a rest"),
        ("- {repeat: 2, until: a.retention < 80 %, steps: [rest: 1 s]}", "", r':5: .*called "a"'),
        ("- {discharge: 1C, until: a.retention < 80 %, name: a}", "", r':5: .*ends a "repeat"'),
    ],
)
def test_a_mistake_is_named_at_its_line(tmp_path, steps, more, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, steps, more)


@pytest.mark.parametrize(
    ("steps", "cell", "settings", "message"),
    [
        ("- Charge at 1 mA/g for 1 h", "cell: {}", None, r':5: "mA/g" needs the "mass"'),
        ("- Charge at 1 mA/cm2 for 1 h", "cell: {}", None, r':5: "mA/cm2" needs the "area"'),
        ("- {charge: 20 uA, until: 10 %}", "cell: {}", None, r":5: 10 % needs the cell's capacity"),
        ("- rest: 1 s", "cell: {area: 1 cm2, diameter: 1 cm}", None, r":1: .*both"),
        ("- rest: 1 s", CELL, {"cell.mas": "1 mg"}, r'--set: .*Did you mean "cell.mass"'),
        ("- rest: 1 s", CELL, {"cell.mass": "1"}, r'^\S+:1: "1" has no unit.*--set made[^\n]*$'),
    ],
)
def test_what_the_cell_lacks_is_named(tmp_path, steps, cell, settings, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, steps, cell=cell, settings=settings)


@pytest.mark.parametrize("kind", ["parameters", "loops"])
def test_a_plan_that_would_grow_without_bound_is_refused(tmp_path, kind):
    doubling = ", ".join(f"p{n + 1}: [$p{n}, $p{n}]" for n in range(30))
    steps = "{rest: 1 s}"
    for name in "abc" * (kind == "loops"):
        steps = f"{{for_each: {{{name}: {{from: 1, to: 900, step: 1}}}}, steps: [{steps}]}}"
    with pytest.raises(InputError, match="passes the limit"):
        read(tmp_path, f"- {steps}", f"parameters: {{p0: x, {doubling}}}" * (kind == "parameters"))


def test_a_value_that_no_step_uses_is_warned_of(tmp_path):
    steps = "- {for_each: {x: [1, 2], t: [1 s, 2 s]}, steps: [rest: $t]}"
    text = plan_text(steps, more="parameters: {r: 1C, spare: 2C}")
    warnings = read_plan(tmp_path, text, settings={"r": "2C"}).warnings
    assert [each.split('"')[1] for each in warnings] == ["$r", "$x"]
