"""Guards that others stand in for in most runs. Each test here needs its own one."""

from dataclasses import replace
from unittest.mock import Mock

import pytest

from battery_cycler.bench import TWIN_BENCH, Corrections
from battery_cycler.cell import any_cell
from battery_cycler.core.errors import Fault, Trip
from battery_cycler.core.sample import Demand
from battery_cycler.drivers import AD7691Pair
from battery_cycler.rigs import State, assemble, open_board
from battery_cycler.rigs.board import startup
from battery_cycler.rigs.board.interlock import Check
from battery_cycler.rigs.relays import Refused
from battery_cycler.rigs.stand.switch import PathSwitch
from battery_cycler.rigs.thermometers import OneWireThermometers
from battery_cycler.twin import Twin
from tests.rigs.stand.test_stand import FOUR, ONE, PACK_LIMITS, run
from tests.support.harness import inject, plan_text, read_bench, simulate

BENCH = "board: rev-b"
LOW = "cell: {capacity: 200 uAh, chemistry: nmc, resistance: 15 ohm}"
STEPS = "- Charge at 200 uA for 2 s\n- rest: 3 s\n- Charge at 200 uA for 2 s"


@pytest.fixture(autouse=True)
def quick_start(monkeypatch):
    monkeypatch.setattr(startup, "_ZERO_CONVERSIONS", 500)


def board(folder, steps=STEPS, cell=LOW, bench=BENCH, **options):
    return simulate(folder, plan_text(steps, cell), bench, **options)


def last_current(result):
    return max(point[0] for point in result.trace if point[2])


def spoil_codes(monkeypatch, lie):
    read = AD7691Pair.read

    def wrong(self, conversions):
        return tuple(map(list, zip(*map(lie, *read(self, conversions)), strict=True)))

    return lambda launched: monkeypatch.setattr(AD7691Pair, "read", wrong)


def test_a_cell_cannot_be_vouched_for_with_the_poles_open():
    parts = open_board(TWIN_BENCH.bench, Twin(TWIN_BENCH.bench, None), Corrections(), print)
    with pytest.raises(Refused, match="while sensing"):
        parts.interlock.passed(Check.CELL)
    parts.interlock.shut_down("it broke")
    with pytest.raises(Fault, match="it broke"):
        parts.interlock.go(State.SENSING)


@pytest.mark.parametrize("at", [1, 3], ids=["charging", "resting"])
def test_a_board_that_was_shut_down_from_outside_gives_no_more_samples(tmp_path, at):
    result = board(tmp_path, at={at: lambda launched: launched.run.parts.rig.shut_down("it broke")})
    assert result.reason == "it broke"
    assert result.rows[-1]["Test Time / s"] <= at


def test_a_cell_that_the_drive_cannot_reach_is_not_closed_on(tmp_path):
    text = plan_text("- Charge at 9 uA for 1 s", "cell: {chemistry: graphite, soc: 0 %}", "")
    result = simulate(tmp_path, text + "\nlimits: {voltage: [0.05 V, 1.5 V]}")
    assert result.reason_has("cannot be aligned")
    assert result.truth.peak_current == 0


@pytest.mark.parametrize("current", ["20 uA", "1 mA"])
def test_a_cell_that_relaxes_fast_is_not_closed_on_until_the_drive_keeps_up(tmp_path, current):
    def relax(launched):
        cell = launched.ports.board.analog.cell
        cell.pair_voltage, cell.pair_time = -0.6, 0.4

    result = board(tmp_path, f"- rest: 1 s\n- Charge at {current} for 0.1 s", at={0.7: relax})
    assert result.steps[1]["Start Time / s"] < 1.1
    assert min(point[0] for point in result.trace if point[2]) > 1.15


@pytest.mark.parametrize("found", [0, 6])
def test_too_few_or_too_many_thermometers_are_a_fault(found):
    twin = Twin(TWIN_BENCH.bench, None)
    twin.names = lambda: [f"28-00000000a00{n}" for n in range(found)]
    with pytest.raises(Fault, match="DS18B20"):
        OneWireThermometers(twin, (), 5, twin.clock)


@pytest.mark.parametrize("at", [1, 3], ids=["charging", "resting"])
@pytest.mark.parametrize("fault", ["stuck-low", "stuck-high"])
def test_a_stuck_line_is_named(tmp_path, fault, at):
    assert board(tmp_path, at={at: inject(fault)}).reason_has("data line .* stuck")


def test_a_voltage_that_stays_negative_in_a_rest_is_not_logged(tmp_path, monkeypatch):
    result = board(tmp_path, at={3: spoil_codes(monkeypatch, lambda i, v: (i, -v))})
    assert result.reason_has("implausible")
    assert min(row["Voltage / V"] for row in result.rows) > 3


def test_a_clipped_current_is_never_believed_however_often_it_comes(tmp_path, monkeypatch):
    clip = spoil_codes(monkeypatch, lambda i, v: (131071, v))
    bench = "board: rev-a\nshunt: 115 ohm"
    text = plan_text("- {hold: 3.9 V, for: 5 s}", "cell: {chemistry: lfp, resistance: 1 ohm}")
    result = simulate(tmp_path, text, bench, at={2: clip})
    assert result.reason_has("implausible")
    assert max(row["Current / A"] for row in result.rows) < 0.9e-3


@pytest.mark.parametrize("volts", [0.08, 0.5], ids=["in range", "clipped"])
def test_a_dac_that_froze_in_a_rest_is_cut_off_two_ticks_after_closing(tmp_path, volts):
    def freeze(launched):
        launched.ports.board.inject("frozen-dac")
        launched.ports.board.analog.shift_drive(volts)

    result = board(tmp_path, at={4: freeze})
    assert result.reason_has("DAC is frozen")
    assert last_current(result) < 5.2 + 0.1 + 0.06


def test_clipped_readings_at_a_closing_need_not_agree_to_be_cut_off(tmp_path):
    def freeze(launched):
        launched.ports.board.inject("frozen-dac")
        launched.ports.board.analog.shift_drive(-0.8)

    def sink(launched):
        launched.ports.board.analog.cell.pair_voltage -= 0.25

    at = {0.5: freeze, 1.08: sink, 1.13: sink}
    result = board(tmp_path, "- rest: 1 s\n- Charge at 1 uA for 1 s", at=at)
    assert result.reason_has("DAC is frozen")
    assert last_current(result) < 1 + 0.1 + 0.06


@pytest.mark.parametrize("seed", range(6))
def test_the_path_does_not_close_on_the_probe(tmp_path, seed):
    steps = "- {repeat: 4, steps: [Charge at 5 uA for 0.3 s, rest: 0.1 s]}"
    assert board(tmp_path, steps, seed=seed).truth.peak_current < 10e-6


def test_a_drive_that_small_moves_do_not_move_is_found_within_seconds(tmp_path):
    result = board(tmp_path, "- Charge at 20 uA for 9 s", faults=["dead-relay"])
    assert result.reason_has("current relay has not closed")
    assert result.rows[-1]["Test Time / s"] < 1


def test_a_drive_that_is_far_off_at_every_closing_is_a_fault(tmp_path):
    steps = "- {repeat: 3, steps: [rest: 1 s, Charge at 200 uA for 1 s]}"
    drift = inject("drive-drift=27mV/1ms")
    assert board(tmp_path, steps, at={0.5: drift, 3: drift}).status == "fault"


@pytest.mark.parametrize("bench", ["board: rev-a", BENCH])
def test_a_cell_that_comes_off_just_short_of_its_cutoff_is_not_taken_for_full(tmp_path, bench):
    steps = "- Charge at 1 uA until 3.75 V"
    result = board(tmp_path, steps, bench=bench, at={2: inject("cell-off")})
    assert result.reason_has("cell has come off")


def test_the_drive_does_not_run_away_from_a_cell_that_has_come_off(tmp_path):
    result = board(tmp_path, "- Discharge at 1 uA for 1 min", at={2: inject("cell-off")})
    assert result.reason_has("cell has come off")
    assert min(row["Voltage / V"] for row in result.rows) > 3.73 - 0.12


@pytest.mark.parametrize("seed", range(4))
def test_no_current_is_counted_for_a_cell_that_came_off_near_the_noise(tmp_path, seed):
    bench, at = "board: rev-b\noversampling: 1", {2: inject("cell-off")}
    result = board(tmp_path, "- Charge at 4.5 uA for 1 min", bench=bench, at=at, seed=seed)
    assert result.reason_has("cell has come off")
    assert result.rows[-1]["Test Time / s"] < 2.5


def test_a_cell_that_comes_off_in_a_hold_ends_no_taper(tmp_path):
    result = board(tmp_path, "- {hold: 3.735 V, until: 4 uA}", at={2: inject("cell-off")})
    assert result.column("End Reason") == ["fault"]


def test_a_cell_that_only_takes_little_is_looked_for_and_the_run_goes_on(tmp_path):
    cell = "cell: {chemistry: lfp, resistance: 300 kohm}"
    result = board(tmp_path, "- Charge at 1 uA for 20 s", cell)
    assert result.status == "finished"
    assert 1 <= sum("looked for" in each for each in result.details("check")) <= 3


def test_a_board_that_becomes_noisy_carries_on(tmp_path):
    def noisy(launched):
        twin = launched.ports.board
        twin.errors = replace(twin.errors, voltage_noise=3e-3)

    assert board(tmp_path, at={1: noisy}).status == "finished"


def test_a_stand_s_cell_that_is_off_at_the_start_closes_no_relay(tmp_path):
    result = run(
        tmp_path, "- Charge at 2.5 A for 9 s", FOUR, limits=PACK_LIMITS, faults=["cell-off"]
    )
    assert result.reason_has("Cell 4 .* come off")
    assert result.truth.peak_current == 0


def test_a_stand_s_relay_that_is_welded_at_the_start_is_not_zeroed_away(tmp_path):
    def weld(launched):
        relay = launched.ports.board.analog.relays[2]
        relay.welded = relay.closed = True

    assert run(tmp_path, "- rest: 5 s", prepare=weld).reason_has("Hall sensor reads -2")


def test_a_stand_that_was_shut_down_from_outside_ends_its_run(tmp_path):
    at = {1: lambda launched: launched.run.parts.rig.shut_down("it broke")}
    assert run(tmp_path, "- rest: 5 s", at=at).reason == "it broke"


def test_the_stand_refuses_a_current_that_it_has_no_path_for(tmp_path):
    bench = read_bench(tmp_path, ONE).bench
    rig = assemble(bench, Twin(bench, any_cell()), Corrections(), print).rig
    with pytest.raises(Trip, match="No path"):
        rig.drive(Demand(7.0, 7.0))


def test_the_stand_s_switch_refuses_what_could_close_two_paths(tmp_path):
    bench = read_bench(tmp_path, ONE).bench
    twin = Twin(bench, any_cell())
    switch = PathSwitch(bench.stand, twin, lambda *_: None)
    for wait, relay, allowed in ((0, 1, False), (1, 5, False), (0, 1, True), (1, 2, False)):
        twin.clock.spin(wait)
        if allowed:
            switch.close(relay)
        else:
            with pytest.raises(Refused):
                switch.close(relay)


def test_a_stand_s_pin_that_fails_leaves_every_relay_open(tmp_path):
    bench = read_bench(tmp_path, ONE).bench
    twin = Twin(bench, any_cell())
    switch = PathSwitch(bench.stand, twin, lambda *_: None)
    twin.clock.spin(1)
    twin.board.pins[26].off = Mock(side_effect=OSError("no such line"))
    with pytest.raises(Fault, match="GPIO pin cannot be set"):
        switch.close(1)
    assert not any(relay.coil for relay in twin.board.analog.relays.values())


def test_a_short_across_a_cell_as_low_as_graphite_ends_no_step(tmp_path):
    cell, limits = "cell: {chemistry: graphite}", "limits: {voltage: [0.05 V, 1.5 V]}"
    text = plan_text("- {discharge: 100 uA, until: [0.1 V, 20 s]}", cell, limits)
    result = simulate(tmp_path, text, at={2: inject("dead-short")})
    assert result.column("End Reason") == ["fault"]
    assert result.reason_has("have a short circuit")


def test_opening_on_a_bad_contact_does_not_throw_the_voltage_past_the_cutoff(tmp_path):
    steps = "- {charge: 200 uA, until: [3.9 V, 9 s]}\n- {discharge: 200 uA, until: [2.6 V, 9 s]}"
    result = board(
        tmp_path, steps + "\n- rest: 1 s", "cell: {chemistry: lfp, resistance: 1000 kohm}"
    )
    assert 2.6 - 0.036 < result.truth.lowest_voltage < result.truth.highest_voltage < 3.9 + 0.036
