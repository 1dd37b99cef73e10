"""No plan, even with a fault or a stop at any moment, breaks the interlock or the counters."""

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.harness import inject, plan_text, simulate, write
from tests.support.logs import assert_sound, assert_true_to_the_cell

volts = st.integers(2600, 3900).map(lambda millivolts: f"{millivolts} mV")
seconds = st.sampled_from(["0.01 s", "0.1 s", "0.3 s", "2 s", "6 s"])
levels = st.sampled_from(["1 uA", "20 uA", "300 uA", "900 uA", "200 uW"])
kinds = st.sampled_from(["charge", "discharge"])
simple = st.one_of(
    st.builds("rest: {}".format, seconds),
    st.builds("{{{}: {}, for: {}, until: {}}}".format, kinds, levels, seconds, volts),
    st.builds("{{{}: {}, for: {}}}".format, kinds, levels, seconds),
    st.builds("{{{}: 300 uA, hold_at: {}, until: [9 uA, {}]}}".format, kinds, volts, seconds),
    st.builds("{{hold: {}, for: {}}}".format, volts, seconds),
    st.builds("{{sweep: {}, rate: 50 mV/s, for: {}}}".format, volts, seconds),
    st.just("profile: p.csv"),
    st.just("new_cycle, rest: 0.2 s"),
)


def listed(steps):
    return st.lists(steps, min_size=1, max_size=4).map(lambda each: f"[{', '.join(each)}]")


steps = st.recursive(
    simple,
    lambda inner: st.builds("{{repeat: {}, steps: {}}}".format, st.integers(1, 3), listed(inner)),
    max_leaves=5,
)
cells = st.builds(
    "cell: {{chemistry: {}, capacity: {} uAh, resistance: {} ohm}}".format,
    st.sampled_from(["lfp", "nmc", "other"]),
    st.sampled_from([20, 5000]),
    st.sampled_from([0.3, 100, 5000]),
)
upsets = st.sampled_from([None, None, None, "stop", "cell-off", "stuck-high", "spike"])


@settings(max_examples=80, phases=[Phase.generate])
@given(listed(steps), cells, upsets, st.floats(0, 10))
def test_any_plan_leaves_a_safe_cell_and_a_sound_log(tmp_path_factory, steps, cell, upset, when):
    folder = tmp_path_factory.mktemp("plan")
    write(folder / "p.csv", "Time / s,Current / uA\n0,-500\n0.5,0\n1,200\n2,0")
    act = (
        (lambda launched: launched.run.commands.stop("stop")) if upset == "stop" else inject(upset)
    )
    result = simulate(
        folder,
        plan_text(f"- {{repeat: 1, steps: {steps}}}", cell),
        at={when: act} if upset else None,
    )

    assert result.relays_open
    assert result.status != "fault" or upset in ("cell-off", "stuck-high"), result.reason
    assert 2.47 < result.truth.lowest_voltage <= result.truth.highest_voltage < 4.03
    assert result.truth.peak_current < 1.1e-3
    assert_sound(result)
    if upset not in ("cell-off", "stuck-high"):
        assert_true_to_the_cell(result, tolerance=0.02)
