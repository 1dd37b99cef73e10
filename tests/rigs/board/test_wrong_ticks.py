"""One wrong tick moves no charge, ends no step and is not logged. A real overload is cut off."""

import pytest

from battery_cycler.bench import TWIN_BENCH, Corrections
from battery_cycler.cell import any_cell
from battery_cycler.drivers import AD7691Pair
from battery_cycler.rigs import open_board
from battery_cycler.rigs.board import startup
from battery_cycler.twin import Twin, parse_injection
from tests.support.harness import inject, plan_text, simulate

COIN_CELL = "cell: {capacity: 2 mAh, chemistry: other, resistance: 15 ohm}"
LIMITS = "limits: {voltage: [2.0 V, 3.0 V]}\nrecord: {every: 0.05 s}"
STEPS = """\
    - {charge: 300 uA, until: [2.52 V, 0.6 s]}
    - {hold: 2.503 V, for: 0.4 s}
    - rest: 0.6 s
    - {discharge: 300 uA, until: [2.48 V, 0.3 s]}
"""
PLAN = plan_text(STEPS, COIN_CELL, LIMITS)
TICKS = range(1, 47)
TOP, PER_VOLT, PER_AMP = 131071, 131072 / 6, 131072 / 3e-3
LIES = {
    "slipped left": lambda i, v: tuple((2 * c + 131072) % 262144 - 131072 for c in (i, v)),
    "slipped right": lambda i, v: (i // 2, v // 2),
    "voltage slipped": lambda i, v: (i, v // 2),
    "clipped": lambda i, v: (TOP, v),
    "no current": lambda i, v: (54744, v),
    "zeros": lambda i, v: (0, 0),
    "3 mV": lambda i, v: (i, v + round(0.003 * PER_VOLT)),
    "another cell": lambda i, v: (i - round(5e-4 * PER_AMP), v + round(0.05 * PER_VOLT)),
    "a short": lambda i, v: (TOP, 0),
}


@pytest.fixture(autouse=True)
def quick_start(monkeypatch):
    monkeypatch.setattr(startup, "_ZERO_CONVERSIONS", 500)


def lie_in(monkeypatch, lie, *windows):
    """Every conversion in these spans of test time is wrong. Gives the hook that arms it."""
    read, twin = AD7691Pair.read, []

    def wrong(self, conversions):
        time = twin[0].clock.now() - twin[1] if twin else -1
        codes = read(self, conversions)
        if any(start <= time < end for start, end in windows):
            return tuple(map(list, zip(*map(lie, *codes), strict=True)))
        return codes

    def prepare(launched):
        def begin(event):
            if event.kind == "step" and not twin:
                twin.extend([launched.ports, launched.ports.clock.now()])

        launched.events.listeners.append(begin)

    monkeypatch.setattr(AD7691Pair, "read", wrong)
    return prepare


def tick(number):
    return number * 0.05 - 0.005, number * 0.05 + 0.044


@pytest.mark.parametrize("lie", LIES)
def test_a_wrong_tick_does_nothing_whenever_it_comes(tmp_path, monkeypatch, lie):
    calm = simulate(tmp_path, PLAN, "board: rev-b").truth
    for number in TICKS[list(LIES).index(lie) % 2 :: 2]:
        with monkeypatch.context() as patch:
            prepare = lie_in(patch, LIES[lie], tick(number))
            result = simulate(tmp_path / str(number), PLAN, "board: rev-b", prepare=prepare)
        assert result.column("End Reason") == ["time"] * 4, (number, result.reason)
        assert result.truth.peak_current < 306e-6, number
        for row in result.rows:
            time = row["Test Time / s"]
            near = result.between(time - 0.11, time + 0.01) or result.trace[:1]
            voltages, currents = [p[3] for p in near], [p[2] for p in near]
            assert min(voltages) - 1e-3 < row["Voltage / V"] < max(voltages) + 1e-3, number
            assert min(currents) - 5e-6 < row["Current / A"] < max(currents) + 5e-6, number
        # A step whose last tick is wrong ends with the next reading.
        # One that looks like a real short opens the path, and the current has to come up again.
        allowed = 300e-6 * (0.2 if lie == "a short" else 0.1)
        assert result.truth.charged == pytest.approx(calm.charged, abs=allowed), number
        assert result.truth.discharged == pytest.approx(calm.discharged, abs=allowed), number


@pytest.mark.parametrize("share", [1, 0.5])
def test_a_wrong_tick_that_shows_another_cell_does_not_move_the_drive_far(
    tmp_path, monkeypatch, share
):
    """The first move is 30 mV, and this share of its current seems to be missing."""

    def lie(current, voltage):
        missing = round(share * (current - 54744))
        return current - missing, voltage + round(missing / PER_AMP * 100 * PER_VOLT)

    prepare = lie_in(monkeypatch, lie, tick(5))
    result = simulate(tmp_path, PLAN, "board: rev-b", prepare=prepare)
    assert result.truth.peak_current < 306e-6
    first = next(row for row in result.rows if row["Step Time / s"])
    assert first["Voltage / V"] < 2.506


@pytest.mark.parametrize("when", [0.1 + 0.16 * n for n in range(18)])
def test_a_wrong_tick_does_not_fail_the_start(tmp_path, when):
    result = simulate(tmp_path, PLAN, "board: rev-b", faults=[f"random-frame@{when}s"], seed=1)
    assert result.status == "finished", result.reason
    assert result.rows[0]["Voltage / V"] == pytest.approx(2.5, abs=5e-4)
    assert max(abs(point[2]) for point in result.between(-9, 0.2)) < 5e-6


def test_a_small_error_that_passes_for_noise_ends_no_step(tmp_path, monkeypatch):
    prepare = lie_in(monkeypatch, lambda i, v: (i, v + 9), tick(20))
    text = plan_text("- {charge: 300 uA, until: [2.5048 V, 2 s]}", COIN_CELL, LIMITS)
    result = simulate(tmp_path, text, "board: rev-b\noversampling: 64", prepare=prepare)
    assert max(row["Voltage / V"] for row in result.rows) > 2.5048
    assert result.column("End Reason") == ["time"]


def test_wrong_ticks_far_apart_never_add_up_to_a_fault(tmp_path, monkeypatch):
    prepare = lie_in(monkeypatch, LIES["slipped right"], *map(tick, range(10, 400, 10)))
    text = plan_text("- Charge at 300 uA for 10 s\n- rest: 10 s", COIN_CELL, LIMITS)
    assert simulate(tmp_path, text, "board: rev-b", prepare=prepare).status == "finished"


@pytest.mark.parametrize("start", [1.0, 3.0], ids=["charging", "resting"])
@pytest.mark.parametrize("lie", ["slipped left", "clipped"])
def test_readings_that_stay_wrong_are_a_fault(tmp_path, monkeypatch, start, lie):
    prepare = lie_in(monkeypatch, LIES[lie], (start, 99))
    text = plan_text("- Charge at 300 uA for 2 s\n- rest: 5 s", COIN_CELL, LIMITS)
    result = simulate(tmp_path, text, "board: rev-b", prepare=prepare)
    assert result.reason_has("readings are implausible")
    assert result.trace[-2][0] < start + 0.6
    assert result.truth.peak_current < 306e-6
    assert max(row["Voltage / V"] for row in result.rows) < 2.51


def test_a_dead_short_is_named_and_cut_off_at_the_first_tick(tmp_path):
    result = simulate(tmp_path, PLAN, at={0.501: inject("dead-short")})
    assert (result.status, result.relays_open) == ("fault", True)
    assert result.reason_has("have a short circuit")
    assert max(point[0] for point in result.trace if point[2]) < 0.55 + 0.032


def test_a_short_in_a_rest_is_not_closed_on(tmp_path):
    result = simulate(tmp_path, PLAN, at={1.5: inject("dead-short")})
    assert result.reason_has("short-circuited")
    assert result.truth.peak_current < 306e-6


def collapse(volts):
    def act(launched):
        cell = launched.ports.board.analog.cell
        cell.curve = lambda soc, curve=cell.curve: curve(soc) + volts
        launched.ports.board.analog.rewire()

    return act


@pytest.mark.parametrize(
    ("volts", "words"),
    [(-0.3, "current limit"), (0.3, "current limit"), (0.7, "voltage limit"), (-0.08, "current")],
)
def test_a_cell_whose_voltage_jumps_is_cut_off_at_once_and_trips(tmp_path, volts, words):
    text = plan_text(
        "- Charge at 300 uA for 5 s", COIN_CELL, LIMITS.replace("]", "], current: 0.5 mA")
    )
    result = simulate(tmp_path, text, at={1.001: collapse(volts)})
    assert result.status == "tripped"
    assert result.reason_has(words)
    assert max(point[0] for point in result.trace if point[2]) < 1.05 + 0.032


def test_overloads_that_keep_coming_trip(tmp_path, monkeypatch):
    text = plan_text("- Charge at 300 uA for 70 s", COIN_CELL, LIMITS)
    for last, status in ((1300, "finished"), (100, "tripped")):
        with monkeypatch.context() as patch:
            prepare = lie_in(patch, LIES["a short"], tick(20), tick(60), tick(last))
            result = simulate(tmp_path / status, text, "board: rev-b", prepare=prepare)
        assert result.status == status
        assert "opened for a moment" in result.details("warning")[0]


@pytest.mark.parametrize("fault", ["bouncing-relay=150ms", "brief-stall=1.5s@1.6s"])
def test_a_bouncing_relay_or_a_brief_stall_changes_nothing(tmp_path, fault):
    result = simulate(tmp_path, PLAN, faults=[fault])
    assert result.column("End Reason") == ["time"] * 4
    assert result.truth.peak_current < 306e-6


def test_a_reading_that_a_stall_cuts_in_two_is_taken_again():
    twin = Twin(TWIN_BENCH.bench, any_cell(), faults=[parse_injection("brief-stall=1s@2s")])
    front = open_board(TWIN_BENCH.bench, twin, Corrections(), print).front
    twin.clock.spin(2)
    assert front.read().time == pytest.approx(3, abs=0.005)


def test_a_glitch_that_reaches_into_two_readings_across_the_mains_is_dropped(tmp_path, monkeypatch):
    """It spoils the last burst of one and the first of the next, so their means agree."""
    prepare = lie_in(monkeypatch, LIES["clipped"], (0.065, 0.104))
    result = simulate(tmp_path, PLAN, "board: rev-b", faults=["hum"], prepare=prepare)
    assert result.status == "finished", result.reason
    assert max(abs(point[2]) for point in result.between(0, 0.2)) < 10e-6


@pytest.mark.parametrize(
    "hum", ["hum=5mV/50Hz", "hum=5mV/60Hz", "loop-hum=5mV/60.02Hz", "hum=30mV"]
)
@pytest.mark.parametrize("bench", ["board: rev-b", "board: rev-b\nspi: {clock: 3.8 kHz}"])
@pytest.mark.parametrize("onset", ["", "@6s"])
def test_hum_is_filtered_out_and_reported(tmp_path, hum, bench, onset):
    text = plan_text("- {hold: 2.503 V, for: 20 s}\n- rest: 2 s", COIN_CELL, LIMITS)
    result = simulate(tmp_path, text, bench, faults=[hum + onset])
    assert result.status == "finished", result.reason
    assert ["hum" in each for each in result.details("warning")] == [True]
    assert all(abs(point[3] - 2.503) < 5e-4 for point in result.between(17, 20))
    assert result.rows[-1]["Voltage / V"] == pytest.approx(result.trace[-2][3], abs=5e-4)
