"""Each kind of step and end condition, judged by the twin's true values."""

import pytest

from tests.support.harness import QUICK_BENCH, plan_text, simulate, write

CAPACITOR = "cell: {chemistry: other, capacity: 0.147 As, resistance: 100 ohm}"
"""0.1 F at 3.25 V, between the usual limits."""
CHARGED, DISCHARGED = "Step Charging Capacity / Ah", "Step Discharging Capacity / Ah"


def run(folder, steps, **options):
    text = plan_text(steps, **{k: options.pop(k) for k in ("cell", "more") if k in options})
    return simulate(folder, text, **options)


@pytest.mark.parametrize("regulator", ["pi", "threshold"])
@pytest.mark.parametrize("board", ["rev-a", "rev-b"])
def test_constant_current_then_voltage(tmp_path, board, regulator):
    bench = f"board: {board}\nregulator: {regulator}"
    steps = "- {charge: 300 uA, hold_at: 3.4 V, until: 30 uA}"
    result = run(tmp_path, steps, cell=CAPACITOR, bench=bench)
    end = result.rows[-1]["Test Time / s"]
    assert result.mean_current(5, 25) == pytest.approx(300e-6, rel=0.03)
    assert result.voltage_at(end - 1) == pytest.approx(3.4, abs=2e-3)
    assert result.mean_current(end - 2, end) == pytest.approx(31e-6, abs=6e-6)
    assert (result.column("Step Type"), result.column("End Reason")) == (["CCCV_CHG"], ["current"])


def test_constant_power(tmp_path):
    result = run(
        tmp_path, "- Discharge at 1 mW for 1 min\n- Charge at 1 mW for 9 s", cell=CAPACITOR
    )
    for time, watts in ((5, -1e-3), (55, -1e-3), (65, 1e-3)):
        power = result.mean_current(time - 1, time + 1) * result.voltage_at(time)
        assert power == pytest.approx(watts, rel=2e-3)
    assert result.column("Step Type") == ["CP_DCH", "CP_CHG"]


@pytest.mark.parametrize("cell_ohms", [100, 20000])
def test_constant_resistance(tmp_path, cell_ohms):
    cell = f"cell: {{chemistry: lfp, resistance: {cell_ohms} ohm}}"
    text = plan_text("- Discharge at 10 kohm for 10 s", cell, "limits: {voltage: [0.5 V, 4 V]}")
    result = simulate(tmp_path, text)
    assert result.voltage_at(8) / result.mean_current(7, 9) == pytest.approx(-10e3, rel=3e-3)


def test_a_sweep_follows_its_ramp_up_and_down(tmp_path):
    steps = "- {sweep: 3.35 V, rate: 1 mV/s}\n- {sweep: 3.3 V, rate: 2 mV/s}"
    result = run(tmp_path, steps, cell=CAPACITOR)
    assert result.column("Duration / s") == pytest.approx([100, 25], abs=0.3)
    assert result.voltage_at(50.2) == pytest.approx(3.3, abs=3e-4)
    assert result.voltage_at(110.2) == pytest.approx(3.33, abs=5e-4)
    assert result.mean_current(95, 100) == pytest.approx(100e-6, rel=0.02)


def test_a_hold_stays_under_the_current_limit(tmp_path):
    limits = "limits: {voltage: [2.5 V, 4.0 V], current: 100 uA}"
    result = simulate(tmp_path, plan_text("- Hold at 3.2 V until 10 uA", CAPACITOR, limits))
    assert result.status == "finished"
    assert 90e-6 < result.truth.peak_current < 100e-6
    assert result.column("Step Type") == ["CV_DCH"]


def test_a_profile_holds_each_level_until_the_next_row(tmp_path):
    write(tmp_path / "p.csv", "Time / s,C-rate\n0,1\n10,0\n20,-0.5\n30,0")
    result = run(tmp_path, "- profile: p.csv")
    means = [result.mean_current(start + 1, start + 9) for start in (0, 10, 20)]
    assert means == pytest.approx([200e-6, 0, -100e-6], abs=0.3e-6)
    assert result.steps[0][CHARGED] * 3600 == pytest.approx(2e-3, rel=0.01)
    assert result.steps[0][DISCHARGED] * 3600 == pytest.approx(1e-3, rel=0.01)
    assert (result.path / "p.csv").read_bytes() == (tmp_path / "p.csv").read_bytes()


@pytest.mark.parametrize(("sign", "cutoff"), [(1, 3.4), (-1, 3.0)])
def test_a_profile_ends_at_its_cutoff_in_either_direction(tmp_path, sign, cutoff):
    write(tmp_path / "p.csv", f"Time / s,Current / uA\n0,{-sign * 50}\n2,{sign * 900}\n999,0")
    result = run(tmp_path, f"- {{profile: p.csv, until: {cutoff} V}}", cell=CAPACITOR)
    assert result.column("End Reason") == ["voltage"]
    reached = result.truth.highest_voltage if sign > 0 else result.truth.lowest_voltage
    assert reached == pytest.approx(cutoff, abs=3e-3)


@pytest.mark.parametrize(
    ("until", "reason", "seconds"),
    [
        ("[3.9 V, 12 s]", "time", 12),
        ("1 uAh", "charge", 18),
        ("capacity > 1 uAh", "charge", 18),
        ("3.3 uWh", "energy", 18.05),
        ("voltage > 3.29 V", "voltage", 8.9),
    ],
)
def test_the_first_condition_met_ends_the_step(tmp_path, until, reason, seconds):
    result = run(tmp_path, f"- {{charge: 200 uA, until: {until}}}", cell=CAPACITOR)
    assert result.column("End Reason") == [reason]
    assert result.column("Duration / s") == pytest.approx([seconds], abs=0.2)


def test_temperature_ends_a_step(tmp_path):
    def warm(launched):
        launched.ports.board.temperature = 36

    result = run(tmp_path, "- {rest: 1 h, until: temperature > 35 degC}", at={10: warm})
    assert result.column("End Reason") == ["temperature"]
    assert 10 < result.steps[0]["Duration / s"] < 12.1


def test_a_rest_ends_once_the_cell_has_relaxed(tmp_path):
    """The pair holds 28.5 mV and has 20 s, so the slope is 0.1 mV/s after 53 s."""
    result = run(tmp_path, "- Charge at 1 mA for 1 min\n- {rest: 1 h, until: dvdt < 0.1 mV/s}")
    assert result.steps[1]["End Reason"] == "dvdt"
    assert result.steps[1]["Duration / s"] == pytest.approx(54, abs=4)


def test_dwell_keeps_a_step_going_after_its_taper(tmp_path):
    hold = "- {hold: 3.27 V, until: 50 uA%s}"
    plain = run(tmp_path / "a", hold % "", cell=CAPACITOR).steps[0]
    dwelling = run(tmp_path / "b", hold % ", dwell: 30 s", cell=CAPACITOR).steps[0]
    assert dwelling["Duration / s"] - plain["Duration / s"] == pytest.approx(30)
    assert dwelling["End Reason"] == "dwell"


def test_set_capacity_rebases_later_c_rates(tmp_path):
    steps = "- {discharge: 1 mA, for: 36 s, set_capacity: true}\n- Charge at 2C for 10 s"
    assert run(tmp_path, steps).mean_current(38, 45) == pytest.approx(20e-6, rel=0.01)


def test_a_measured_capacity_cannot_lift_a_c_rate_past_the_limits(tmp_path):
    steps = "- {discharge: 1 mA, for: 3 min, set_capacity: true}\n- Charge at 30C for 10 s"
    result = run(tmp_path, steps, cell="cell: {chemistry: lfp}")
    assert (result.status, len(result.steps)) == ("tripped", 1)
    assert result.reason_has(r"line 6 is 1\.\d+ mA")
    assert result.truth.charged < 1e-6


def test_steps_without_a_rest_between_hand_over_with_no_click(tmp_path):
    steps = "- Charge at 500 uA for 5 s\n- Hold at 3.45 V for 5 s\n- Discharge at 500 uA for 5 s"
    result = run(tmp_path, steps)
    assert result.analog.relays["current"].closings == 2, "the loopback, and one for all steps"
    assert result.truth.peak_current < 510e-6


def test_a_step_that_is_already_over_passes_no_current(tmp_path):
    result = run(tmp_path, "- Charge at 20 uA until 3.2 V\n- rest: 1 s")
    assert result.column("End Reason") == ["voltage already met", "time"]
    assert result.truth.peak_current == 0


def test_a_slower_charge_to_the_same_voltage_is_not_taken_for_done(tmp_path):
    steps = "- Charge at 900 uA until 3.4 V\n- Charge at 300 uA until 3.4 V"
    assert run(tmp_path, steps, cell=CAPACITOR).steps[1]["Duration / s"] > 10


@pytest.mark.parametrize(
    ("cell", "steps"),
    [
        ("100 ohm", "[Charge at 20 uA until 3.2 V]"),
        ("20 kohm", "[Charge at 1 mA until 3.5 V, Discharge at 1 mA until 3.3 V]"),
    ],
)
def test_an_endless_repeat_of_steps_that_end_at_once_stops(tmp_path, cell, steps):
    cell = f"cell: {{chemistry: lfp, resistance: {cell}}}"
    result = run(tmp_path, f"- {{repeat: forever, steps: {steps}}}", cell=cell)
    assert result.status == "tripped"
    assert result.reason_has("line 5 ends at once")


def test_many_steps_that_are_already_over_are_spread_over_ticks(tmp_path):
    result = run(tmp_path, "- {repeat: 100, steps: [Charge at 20 uA until 3.2 V]}")
    assert result.column("End Reason") == ["voltage already met"] * 100
    assert result.rows[-1]["Test Time / s"] > 0.1
    assert result.truth.peak_current == 0


def test_a_step_of_100_hours_has_no_hidden_time_out(tmp_path):
    cell = "cell: {capacity: 200 uAh, chemistry: lfp, soc: 0 %}"
    steps = "- {charge: C/100, for: 100 h, record: {every: 1 h}}"
    result = run(tmp_path, steps, cell=cell, bench=QUICK_BENCH.replace(": 2", ": 1"))
    assert (result.status, result.column("Duration / s")) == ("finished", [360_000])
    assert result.analog.cell.soc == pytest.approx(1, abs=0.01)


def test_nested_repeats_recur_with_the_same_step_ids(tmp_path):
    steps = "- {repeat: 2, steps: [rest: 1 s, {repeat: 2, steps: [rest: 1 s]}]}\n- rest: 1 s"
    result = run(tmp_path, steps)
    assert result.column("Step ID") == [1, 2, 2, 1, 2, 2, 3]
    assert result.column("Step Count / 1") == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("until", "reason", "last"),
    [("25 s", "time of repeat", 5), ("3.1 V", "voltage of repeat", 4.1)],
)
def test_a_repeat_s_own_condition_ends_it_in_the_middle_of_a_step(tmp_path, until, reason, last):
    steps = "[Discharge at 600 uA for 10 s, rest: 10 s]"
    result = run(tmp_path, f"- {{repeat: forever, until: {until}, steps: {steps}}}", cell=CAPACITOR)
    assert result.column("End Reason") == ["time", "time", reason]
    assert result.steps[-1]["Duration / s"] == pytest.approx(last, abs=0.3)


def test_retention_ends_a_repeat_when_the_cell_has_faded(tmp_path):
    def fade(launched):
        def shrink(event):
            if event.kind == "step" and ": charge" in event.detail:
                launched.ports.board.analog.cell.capacity *= 0.9

        launched.events.listeners.append(shrink)

    steps = "[Charge at 300 uA until 3.5 V, Discharge at 300 uA until 3.0 V]"
    steps = f"- {{repeat: forever, until: retention < 80 %, steps: {steps}}}"
    result = run(tmp_path, steps, cell=CAPACITOR.replace("100 ohm", "1 ohm"), prepare=fade)
    assert result.steps[-1]["Cycle Count / 1"] == 4, "0.9 ** 3 is the first under 0.8"


STEP = {
    "C": "Charge at 20 uA for 1 s",
    "D": "Discharge at 20 uA for 1 s",
    "R": "rest: 1 s",
    "H": "Hold at 3.43 V for 1 s",
    "S": "{sweep: 3.41 V, rate: 20 mV/s}",
    "P": "profile: p.csv",
    "|": "new_cycle",
}


@pytest.mark.parametrize(
    ("starts", "steps", "cycles"),
    [
        ("charge", "RCRDRC", "011112"),
        ("charge", "CHCD", "1111"),
        ("charge", "DRCDC", "00112"),
        ("charge", "CRCRDRDC", "11111112"),
        ("charge", "PCPSC", "01111"),
        ("charge", "CD|RCDC", "112223"),
        ("discharge", "CDCRD", "01112"),
        ("marker", "CDC|DC|R", "000112"),
    ],
)
def test_cycles_follow_the_one_rule(tmp_path, starts, steps, cycles):
    write(tmp_path / "p.csv", "Time / s,Current / uA\n0,-50\n1,50\n2,0")
    text = "".join(f"- {STEP[letter]}\n" for letter in steps)
    result = run(tmp_path, text, more=f"cycle_starts: {starts}")
    assert result.column("Cycle Count / 1") == [int(digit) for digit in cycles]
