import math

import pytest

from battery_cycler.bench import TWIN_BENCH
from battery_cycler.cell import CellModel
from battery_cycler.cell.curves import CURVES
from battery_cycler.core.clock import cancel, in_thread, sleep
from battery_cycler.drivers import AD5271, SpiBus
from battery_cycler.twin import Twin, VirtualClock
from battery_cycler.twin.analog import Analog
from battery_cycler.twin.chips import WrongFrame, w1_slave_text
from tests.support.harness import plan_text, simulate


def idle_board():
    twin = Twin(TWIN_BENCH.bench, None)
    for number in TWIN_BENCH.bench.pins.selects:
        twin.output(number, idle_high=True)
    twin.spi(0, 0, 500e3).mode = 1
    return twin.board


def test_every_chip_is_selected_after_boot():
    with pytest.raises(WrongFrame, match="7 chips"):
        Twin(TWIN_BENCH.bench, None).board.xfer2([0, 0, 0])


@pytest.mark.parametrize(
    ("pin", "frame"),
    [
        (22, [0x10, 0, 0]),
        (22, [0, 0]),
        (13, [0x0C, 0]),
        (13, [0x1C, 0x03]),
        (17, [0, 0, 0]),
        (12, [0, 0]),
    ],
    ids=["DAC bit 20", "short", "store", "arm store", "no conversion", "LM74 in mode 1"],
)
def test_chips_object_to_a_wrong_frame(pin, frame):
    board = idle_board()
    board.pins[pin].off()
    with pytest.raises(WrongFrame):
        board.xfer2(frame)


def test_the_adc_objects_to_a_select_that_is_low_at_the_convert_edge():
    board = idle_board()
    board.pins[17].off()
    with pytest.raises(WrongFrame, match="daisy"):
        board.pins[23].on()


def test_the_rheostat_driver_moves_the_emulated_wiper():
    board = idle_board()
    AD5271(SpiBus(board), board.pins[19]).set_wiper(10)
    assert [each.wiper for each in board.rheostats] == [512, 40, 512]


def test_the_ds18b20_scratchpad_has_the_right_crc():
    assert w1_slave_text(85).startswith("50 05 4b 46 7f ff 0c 10 1c : crc=1c YES")


def test_a_capacitor_charges_as_the_textbook_says():
    analog = Analog(CellModel("other", lambda soc: 2 + soc, 0.01, 100, soc=0), 100, 0)
    analog.set_drive(2.1, 0)
    for name in analog.relays:
        analog.set_coil(name, True, 1)
    analog.advance(1.019)
    assert analog.current == 0
    analog.advance(3.02)
    assert analog.current == pytest.approx(0.1 / 200 / math.e, rel=1e-4)
    assert analog.truth.charged == pytest.approx(0.001 * (1 - 1 / math.e), rel=1e-4)


@pytest.mark.parametrize(("name", "middle"), [("lfp", 3.42), ("nmc", 3.73), ("graphite", 0.135)])
def test_each_curve_rises_and_has_its_plateau(name, middle):
    volts = [CURVES[name](n / 1000) for n in range(-10, 1011)]
    assert volts == sorted(set(volts))
    assert CURVES[name](0.5) == pytest.approx(middle, abs=0.01)


def test_a_seed_repeats_a_run_and_another_does_not(tmp_path):
    def rows(name, seed):
        result = simulate(tmp_path / name, plan_text("- Charge at 50 uA for 30 s"), seed=seed)
        return [row | {"Unix Time / s": 0} for row in result.rows]

    assert rows("a", 1) == rows("b", 1) != rows("c", 2)


async def test_virtual_time_waits_for_work_in_a_thread():
    clock, seen = VirtualClock(), []

    async def slow_source():
        while True:
            seen.append(await in_thread(clock.now))
            await sleep(clock, 10)

    task = clock.spawn(slow_source())
    await sleep(clock, 35)
    await cancel(task)
    await sleep(clock, 100)
    assert (seen, clock.now()) == ([0, 10, 20, 30], 135)


@pytest.mark.parametrize(("transfer", "farads"), [(10_000, 30e-6), (50, 20e-6), (1000, 1e-3)])
def test_a_double_layer_follows_a_fine_integration_of_its_circuit(transfer, farads):
    """A step of 10 mV through the drive's filter, against Euler's method in steps of 1 µs."""
    cell = CellModel("other", lambda soc: 3 + soc, 0.01, 50.0, 0.0, transfer, transfer * farads)
    analog = Analog(cell, 100.0, 0.0)
    analog.set_drive(3.0, 0.0)
    for relay in analog.relays:
        analog.set_coil(relay, True, 1.0)
    analog.set_drive(3.01, 2.0)
    analog.advance(2.03)

    drive = layer = charge = 0.0
    for _ in range(30_000):
        current = (drive - layer - charge / 0.01) / 150
        drive += (0.01 - drive) / 3.2e-3 * 1e-6
        layer += (current - layer / transfer) / farads * 1e-6
        charge += current * 1e-6
    assert analog.truth.charged == pytest.approx(charge, rel=1e-3)
    assert analog.current == pytest.approx(current, rel=1e-3)
