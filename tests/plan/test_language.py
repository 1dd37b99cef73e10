import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.plan import count_steps
from tests.support.harness import plan_text, read_bench, read_plan, write


@pytest.mark.parametrize(
    ("sentence", "keys"),
    [
        ("Charge at 1C until 3.9 V", "charge: 1C, until: 3.9 V"),
        ("Hold at 3.9V until C/50", "hold: 3.9 V, until: C/50"),
        (
            "Discharge at C/10 for 10 hours or until 3.3 V",
            "discharge: C/10, for: 10 h, until: 3.3 V",
        ),
        ("rest for 5 minutes", "rest: 5 min"),
        ("Discharge at 1 mW for 0.5 hours", "discharge: 1 mW, for: 30 min"),
        ("Discharge at 10 kOhm until < 3 V", "discharge: 10 kohm, until: voltage < 3 V"),
        ("Rest for 10 minutes (5 minute period)", "rest: 10 min, record: {every: 5 min}"),
    ],
)
def test_a_sentence_means_the_same_as_its_keys(tmp_path, sentence, keys):
    assert (
        read_plan(tmp_path, plan_text(f"- {sentence}")).steps
        == read_plan(tmp_path, plan_text(f"- {{{keys}}}")).steps
    )


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("{hold: 4.0 V, for: 1 h}", "not inside the voltage limits"),
        ("{charge: 20 uA, hold_at: 4.1 V, for: 1 h}", "not inside the voltage limits"),
        ("{discharge: 20 uA, until: 2.5 V}", "not inside the voltage limits"),
        ("{sweep: 2 V, rate: 1 mV/s}", "not inside the voltage limits"),
        ("{charge: 500 uA, for: 1 h}", "not below the current limit"),
        ("{charge: 2 mA, for: 1 h}", "more than the 1 mA that the rig can drive"),
        ("{charge: 10C, for: 1 h}", "10C is 2 mA, which is more"),
        ("{charge: 0.1 uA, for: 1 h}", "less than the 1 µA"),
        ("{discharge: 1 W, for: 1 h}", "that the rig can drive"),
        ("{discharge: 100 ohm, for: 1 h}", "that the rig can drive"),
        ("{charge: 10 kohm, for: 1 h}", "is a resistance, but this takes"),
        ("{charge: C/0, for: 1 h}", "divides by zero"),
        ("{charge: -20 uA, for: 1 h}", "Remove the minus sign"),
        ("{hold: nan V, for: 1 h}", "not a number"),
        ("{charge: 20, for: 1 h}", '"20" has no unit. Write, for example, "20 uA"'),
        ("charge: 20 uA", "nothing would end the charge"),
        ("{charge: 20 uA, until: 5 uA}", "never met"),
        ("{charge: 20 uA, until: voltage < 3 V}", "never met"),
        ("{charge: 20 uA, hold_at: 3.8 V, until: 3.9 V}", "never met"),
        ("{charge: 20 uA, hold_at: 3.8 V, until: 30 uA}", "not below the step's own"),
        ("{hold: 3.5 V, until: 3.6 V}", "never met"),
        ("{charge: 20 uA, for: 1 h, dwell: 1 min}", "follows a falling current"),
        ("{charge: 20 uA, untill: 3.8 V}", 'Did you mean "until"'),
        ("{charge: 20 uA, until: 3.8 V, Until: 3.9 V}", "given twice"),
        ("{charge: 20 uA, until: }", "needs one value"),
        ("{chrage: 20 uA, until: 3.8 V}", 'Did you mean "charge"'),
        ("{charge: 20 uA, rest: 1 h}", "cannot be both"),
        ("{rest: 1 h, until: temprature > 30 degC}", 'Did you mean "temperature"'),
        ("{rest: 1 h, until: 30 degC}", "needs a signal and a direction"),
        ("{rest: 1 h, until: retention < 80 %}", 'ends a "repeat"'),
        ("rest: 0 s", "greater than zero"),
        ("rest: 1:30", "hours or minutes"),
        ("sweep: 3.5 V", '"rate" is missing'),
        ("{repeat: 0, steps: [rest: 1 s]}", "not a count"),
        ("{repeat: 2.5, steps: [rest: 1 s]}", "not a count"),
        ("repeat: 3", "no steps"),
        ("{repeat: forever, steps: [new_cycle]}", "only markers"),
        ("profile: missing.csv", "no such file"),
        ("Dance for 5 minutes", "is not a step"),
        ("[1, 2]", "not a step"),
    ],
)
def test_a_bad_step_is_refused_with_its_line(tmp_path, step, words):
    limits = "limits: {voltage: [2.5 V, 4.0 V], current: 500 uA}"
    with pytest.raises(InputError, match=rf"^\S*plan.yaml:6: .*{words}"):
        read_plan(tmp_path, plan_text(f"- rest: 1 s\n- {step}", limits=limits))


def test_all_problems_are_reported_together_in_the_order_of_the_file(tmp_path):
    text = """\
        nmae: x
        limits:
          voltage: [2.5 V, 4.8 V]
        steps:
          - repeat: many
            steps:
              - charge: C/10
                until: 4.7 V
          - discharge: 20 uA
            until: 3.0
        """
    with pytest.raises(InputError) as refusal:
        read_plan(tmp_path, text)
    problems = [line.split("plan.yaml:")[1] for line in str(refusal.value).splitlines()]
    starts = ['1: "nmae"', '5: "many"', "7: C/10 needs", "8: 4.7 V is beyond the rig", '10: "3.0"']
    assert [
        problem[: len(start)] for problem, start in zip(problems, starts, strict=True)
    ] == starts


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ("", "voltage limits are missing"),
        ("limits: {voltage: [4 V, 2 V]}", "lower value must come first"),
        ("limits: {voltage: 4 V}", "a lower and an upper"),
        ("limits: {voltage: [2 V, 4 V]}\nversion: 2", "Upgrade cycler"),
        ("limits: {voltage: [2 V, 4 V], temperature: [0 degC, 9 degC]}", "the bench has none"),
    ],
)
def test_bad_limits_are_refused(tmp_path, limits, words):
    bench = read_bench(tmp_path, "board: rev-b")
    with pytest.raises(InputError, match=words):
        read_plan(tmp_path, plan_text("- rest: 1 s", limits=limits), bench)


def test_a_profile_beyond_the_rig_is_refused(tmp_path):
    write(tmp_path / "p.csv", "Time / s,C-rate\n0,1\n1,-6\n2,0")
    with pytest.raises(InputError, match=r"discharge of 6C is 1\.2 mA"):
        read_plan(tmp_path, plan_text("- profile: p.csv"))


def test_a_plan_cannot_loosen_the_limits_of_its_bench(tmp_path):
    bench = read_bench(tmp_path, "board: rev-b\nlimits: {voltage: [2 V, 3.7 V], current: 90 uA}")
    plan = read_plan(tmp_path, plan_text("- rest: 1 s"), bench)
    assert (plan.limits.voltage, plan.limits.current) == ((2.5, 3.7), 90e-6)
    assert "tighter" in plan.warnings[0]
    with pytest.raises(InputError, match="not inside the voltage limits"):
        read_plan(tmp_path, plan_text("- Charge at 20 uA until 3.8 V"), bench)


@pytest.mark.parametrize(("low", "warned"), [("1.9 V", True), ("2.0 V", False)])
def test_a_window_under_two_volts_is_warned_about(tmp_path, low, warned):
    plan = read_plan(
        tmp_path, plan_text("- rest: 1 s", limits=f"limits: {{voltage: [{low}, 4 V]}}")
    )
    assert any("Deep discharge" in warning for warning in plan.warnings) == warned


def test_repeats_are_never_unrolled(tmp_path):
    steps = "- {repeat: 1000000000, steps: [{repeat: 1000000, steps: [rest: 1 s, rest: 2 s]}]}"
    assert count_steps(read_plan(tmp_path, plan_text(steps)).steps) == 2 * 10**15
