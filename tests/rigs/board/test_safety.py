"""Each failure ends the run with open relays, a safe cell and a message that names the part."""

from dataclasses import replace

import pytest

from battery_cycler.bench import Line
from battery_cycler.engine.ticker import Ticker
from battery_cycler.twin.analog import Analog
from tests.support.harness import inject, plan_text, simulate

STEPS = """\
    - Charge at 200 uA for 20 s
    - Rest for 20 s
    - Discharge at 200 uA for 20 s
"""
LIMITS = "limits: {voltage: [2.5 V, 4.0 V], current: 300 uA, temperature: [10 degC, 40 degC]}"
PLAN = plan_text(STEPS, "cell: {capacity: 200 uAh, chemistry: nmc, resistance: 15 ohm}", LIMITS)


def set_errors(**errors):
    def prepare(launched):
        launched.ports.board.errors = replace(launched.ports.board.errors, **errors)

    return prepare


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("frozen-dac", "DAC is frozen"),
        ("welded-relay", "current relay is welded"),
        ("stuck-low", "data line .* stuck"),
        ("stuck-high", "data line .* stuck"),
        ("cell-off", "No cell"),
        ("reversed-cell", "polarity is reversed"),
        ("silent-sensor", "sensor 28-00000000a001 has been silent"),
    ],
)
def test_a_fault_at_the_start_is_found_before_any_current_flows(tmp_path, fault, words):
    result = simulate(tmp_path, PLAN, faults=[fault])
    assert result.status == result.info["status"] == "fault"
    assert result.reason_has(words)
    assert result.relays_open
    assert result.truth.peak_current == 0


def test_welded_poles_are_found_by_the_loopback(tmp_path):
    result = simulate(tmp_path, PLAN, faults=["welded-poles"])
    assert result.reason_has("relays are welded")
    assert result.truth.charged + result.truth.discharged < 20e-6


@pytest.mark.parametrize(("said", "zero_is"), [("rev-a", -208e-6), ("rev-b", 250e-6)])
def test_the_wrong_board_revision_closes_no_relay(tmp_path, said, zero_is):
    other = set_errors(current=Line(zero_is))
    result = simulate(tmp_path, plan_text(STEPS), f"board: {said}", prepare=other)
    assert result.reason_has(f"says {said}, but .* revision")
    assert not any(relay.closings for relay in result.analog.relays.values())


def test_the_old_faulty_regulator_is_named(tmp_path):
    result = simulate(tmp_path, PLAN, prepare=set_errors(current=Line(80e-6)))
    assert result.reason_has("1.25 V regulator")


def test_a_cell_outside_the_limits_gets_no_current(tmp_path):
    result = simulate(tmp_path, plan_text(STEPS, limits="limits: {voltage: [3.6 V, 4.2 V]}"))
    assert result.status == "tripped"
    assert result.reason_has("outside the voltage limits")
    assert result.analog.relays["current"].closings == 0


@pytest.mark.parametrize("board", ["rev-a", "rev-b"])
def test_an_uncalibrated_board_closes_gently_and_removes_its_offset(tmp_path, board):
    plan = plan_text("- Charge at 5 uA for 40 s", "cell: {chemistry: lfp, resistance: 15 ohm}")
    result = simulate(tmp_path, plan, f"board: {board}", calibrated=False)
    assert max(abs(point[2]) for point in result.between(0, 0.2)) < 2e-6
    assert result.mean_current(5, 40) == pytest.approx(5e-6, abs=0.2e-6)


def test_a_board_without_loopback_still_runs(tmp_path, monkeypatch):
    observe = Analog._observe

    def see_only_the_cell(self, charge):
        observe(self, charge)
        self.voltage *= self._sensed

    monkeypatch.setattr(Analog, "_observe", see_only_the_cell)
    result = simulate(tmp_path, plan_text(STEPS), "board: rev-b", calibrated=False)
    assert result.status == "finished"
    assert "loopback shows nothing" in result.details("check")[0]


@pytest.mark.parametrize(
    ("fault", "at", "words", "by"),
    [
        ("frozen-dac", 5, "DAC is frozen", 10),
        ("frozen-dac", 25, "DAC is frozen", 41),
        ("dead-relay", 25, "current relay has not closed", 41),
        ("welded-relay", 5, "current relay is welded", 21),
        ("stuck-low", 5, "data line .* stuck", 5.5),
        ("stuck-high", 25, "data line .* stuck", 25.5),
        ("cell-off", 5, "cell has come off", 5.5),
        ("cell-off", 25, "cell has come off", 25.5),
        ("silent-sensor", 5, "sensor .* silent", 21),
    ],
)
def test_a_fault_during_a_run_ends_it(tmp_path, fault, at, words, by):
    result = simulate(tmp_path, PLAN, at={at: inject(fault)})
    assert result.status == "fault"
    assert result.reason_has(words)
    assert result.events[-1]["Test Time / s"] <= by
    assert result.relays_open
    assert result.truth.peak_current < 210e-6
    assert result.steps[-1]["End Reason"] == "fault"


@pytest.mark.parametrize("board", ["rev-a", "rev-b"])
@pytest.mark.parametrize("current", ["1 uA", "20 uA"])
def test_a_cell_that_comes_off_does_not_pass_for_a_full_one(tmp_path, board, current):
    plan = plan_text(f"- Charge at {current} until 3.8 V")
    result = simulate(tmp_path, plan, f"board: {board}", at={5: inject("cell-off")})
    assert result.reason_has("cell has come off")


def test_a_welded_relay_is_found_on_a_cell_of_high_resistance(tmp_path):
    plan = plan_text(STEPS.replace("200", "2"), "cell: {chemistry: lfp, resistance: 20 kohm}")
    result = simulate(tmp_path, plan, at={5: inject("welded-relay")})
    assert result.reason_has("current relay is welded")


def test_a_stalled_loop_has_its_relays_opened_by_the_watchdog(tmp_path):
    result = simulate(tmp_path, PLAN, faults=["stall@10s"])
    assert result.reason_has("watchdog")
    stalled = result.events[-1]["Test Time / s"]
    last_current = max(point[0] for point in result.trace if point[2])
    assert last_current < stalled + 2.9, "current flowed until the loop came back"


@pytest.mark.parametrize("at", [5.04, 25.04])
def test_a_spike_neither_trips_nor_reaches_the_regulator_or_the_log(tmp_path, at):
    dropped = []

    def spike(launched):
        rig, measure = launched.run.parts.rig, launched.run.parts.rig.measure
        rig.measure = lambda: (dropped.append(sample := measure()), sample)[1]
        launched.ports.board.inject("spike")

    result = simulate(tmp_path, PLAN, at={at + 0.2: spike})
    assert dropped.count(None) == 1
    assert result.status == "finished"
    assert result.truth.peak_current < 204e-6
    assert max(row["Voltage / V"] for row in result.rows) < 3.8


def test_a_silent_sensor_that_nothing_depends_on_leaves_empty_cells(tmp_path):
    result = simulate(tmp_path, plan_text(STEPS), at={5: inject("silent-sensor")})
    assert result.status == "finished"
    assert [result.rows[n]["Temperature T1 / degC"] for n in (0, -1)] == [23, ""]
    assert "silent" in result.details("warning")[0]


@pytest.mark.parametrize(("kind", "soc", "limit"), [("Charge", 99, 4.0), ("Discharge", 1, 2.5)])
def test_a_voltage_limit_trips_and_logging_goes_on(tmp_path, kind, soc, limit):
    cell = f"cell: {{capacity: 200 uAh, chemistry: lfp, soc: {soc} %}}"
    result = simulate(tmp_path, plan_text(f"- {kind} at 500 uA for 1 h", cell))
    assert result.status == "tripped"
    assert result.reason_has("voltage limit")
    assert 2.49 < result.truth.lowest_voltage < result.truth.highest_voltage < 4.01
    assert limit in (round(result.truth.lowest_voltage, 1), round(result.truth.highest_voltage, 1))
    tripped = next(event for event in result.events if event["Event"] == "trip")["Test Time / s"]
    after = [row for row in result.rows if row["Test Time / s"] > tripped]
    assert after[-1]["Test Time / s"] == pytest.approx(tripped + 5, abs=0.1)
    assert {row["Current / A"] for row in after} == {0}
    assert abs(result.mean_current(tripped + 0.04, tripped + 5)) < 1e-8
    assert result.relays_open


def test_limits_are_checked_during_rests(tmp_path):
    def overcharge(launched):
        launched.ports.board.analog.cell.soc = 0.99

    assert simulate(tmp_path / "v", PLAN, at={25: overcharge}).reason_has("voltage limit")
    assert simulate(tmp_path / "t", PLAN, at={25: inject("overheat")}).reason_has("70 °C")


def test_a_current_that_the_regulator_cannot_hold_trips(tmp_path):
    plan = plan_text("- Charge at 100 uA for 1 min", "cell: {resistance: 1 ohm}", LIMITS)

    def short(launched):
        now, start = launched.ports.clock.now, launched.ports.clock.now()
        launched.ports.board.analog.cell.curve = lambda soc: 3.42 - 0.4 * (now() - start)

    result = simulate(
        tmp_path,
        plan,
        "board: rev-b\nregulator: threshold\ntemperature: {type: lm74}",
        at={5: short},
    )
    assert result.reason_has("current limit")
    assert result.rows[0]["Ambient Temperature / degC"] == 23


def test_a_hung_program_leaves_a_drive_that_cannot_go_far_past_the_cutoff(tmp_path):
    cell = "cell: {capacity: 200 uAh, chemistry: lfp, resistance: 20 kohm}"
    drives = []

    def watch(launched):
        analog, set_drive = launched.ports.board.analog, launched.ports.board.analog.set_drive
        analog.set_drive = lambda volts, time: (drives.append(volts), set_drive(volts, time))

    result = simulate(tmp_path, plan_text("- Charge at 1 mA until 3.8 V", cell), prepare=watch)
    assert result.column("End Reason") == ["voltage"]
    assert max(drives) < 3.8 + 0.02
    assert "cannot reach" in result.details("warning")[0]


def test_a_bug_opens_the_relays_and_marks_the_run(tmp_path, monkeypatch):
    seen = []

    def break_it(launched):
        seen.append(launched)
        monkeypatch.setattr(Ticker, "wait", lambda self: 1 / 0)
        launched.events.listeners.append(
            lambda event: seen.append(launched.ports.board.analog.relays["current"].coil)
        )

    with pytest.raises(ZeroDivisionError):
        simulate(tmp_path, PLAN, at={5: break_it})
    assert seen[1:] and not any(seen[1:])
    assert '"status": "fault"' in (seen[0].folder / "run.json").read_text()
