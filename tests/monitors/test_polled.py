import asyncio
import cmath
import math

import pytest

from battery_cycler.bench import MonitorBlock
from battery_cycler.drivers import RaspberryPi
from battery_cycler.monitors import StationError
from battery_cycler.monitors.burst import resistance, sample_times
from battery_cycler.monitors.polled_base import BAUD, PolledBase, degrees, parse_values
from battery_cycler.twin import VirtualClock
from battery_cycler.twin.polled import TwinPolledBase
from battery_cycler.twin.serial import TwinSerial
from tests.support.radio import Battery
from tests.support.terminals import plugged_in


class Ramps(Battery):
    """Each cell has a voltage of its own, which tells the time: 10 mV/s."""

    def voltage(self, cell):
        return cell + self.time / 100 % 0.9


def on_the_twin(work, cells=(1, 2, 3), count=None, extended=True, **settings):
    clock, twin = VirtualClock(), TwinPolledBase(cells, Ramps(), 1, extended)
    base = PolledBase(TwinSerial(twin, clock), clock, count or len(cells))

    async def main():
        twin.loss = 0
        await base.wake()
        vars(twin).update(settings)
        return await work(base, twin)

    return asyncio.run(main())


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("0007, V2703, T0400", (7, 2703, 400)),
        ("0007 V2703", (7, 2703, None)),
        ("0007, V-001, T-001", (7, None, None)),
        ("10000, V270", (10000, None, None)),
        ("10000, V2703, T040", (10000, 2703, None)),
        ("-32768, V2703, T0400, T17", (32768, 2703, 400)),
        ("0007 V4095", (7, None, None)),
        ("Send Voltage", None),
    ],
)
def test_only_whole_fields_are_values(line, values):
    assert parse_values(line) == values


def test_temperatures_below_zero():
    assert [degrees(counts) for counts in (400, 4095, 3776)] == [25, -0.0625, -20]


@pytest.mark.parametrize("counter", [0, 9950, 32700, 55500, 65500])
def test_every_reading_is_new_and_its_own_sensors_at_20_per_cent_loss(counter):
    async def work(base, twin):
        return [await base.poll() for _ in range(100)]

    polls = on_the_twin(work, loss=0.2, counter=counter)
    readings = [(cell, each) for poll in polls for cell, each in enumerate(poll, 1) if each]
    assert 100 < len(readings) < 200
    assert any(each for poll in polls[-10:] for each in poll)
    for cell, (time, voltage, temperature) in readings:
        assert abs((voltage - cell - time / 100 + 0.45) % 0.9 - 0.45) < 0.003
        assert temperature == 23


def test_a_wrong_number_of_sensors_is_named():
    with pytest.raises(StationError, match='has 3 sensors, but the bench says "cells: 2"'):
        on_the_twin(None, count=2)


async def burst(base, twin):
    began = await base.burst(50, 0)
    await base.wait_until(began + 14.7)
    return began, await base.read_burst(700)


def test_missed_clocks_and_copied_frames_are_gaps_that_keep_their_slots():
    began, records = on_the_twin(burst, loss=0.1)
    whole = [(cell, record) for cell, record in enumerate(records, 1) if any(record)]
    assert whole
    assert 25 < max(record.count(None) for _, record in whole) < 250
    for cell, record in whole:
        for slot, voltage in enumerate(record):
            assert voltage is None or abs(voltage - cell - (began + slot / 50) / 100) < 0.004


@pytest.mark.parametrize(
    ("settings", "gaps"),
    [({"counter": 9900}, 0), ({"counter": 32668}, 600), ({"extended": False}, 700)],
)
def test_a_burst_that_the_firmware_spoils_gives_gaps_and_no_wrong_values(settings, gaps):
    _, records = on_the_twin(burst, cells=(1, 2), **settings)
    assert records[0].count(None) == gaps


@pytest.mark.parametrize(
    ("frequency", "error"), [(100, 2.96), (200, 5.93), (500, 14.83), (1000, 29.66)]
)
def test_the_published_phase_errors_and_their_correction(frequency, error):
    wave = [math.cos(math.tau * frequency * (n / 4000 + 18.4e-6 + 64e-6)) for n in range(680)]

    def phase(delay):
        times = sample_times(680, 4000, delay)
        pairs = zip(wave, times, strict=True)
        return math.degrees(
            cmath.phase(sum(v * cmath.exp(-1j * math.tau * frequency * t) for v, t in pairs))
        )

    assert phase(0) == pytest.approx(error, abs=0.01)
    assert phase(MonitorBlock(type="polled", port="x").burst_delay) == pytest.approx(0, abs=1e-6)


def test_a_resistance_needs_a_clear_edge_in_the_direction_of_the_current():
    step = [3.3] * 300 + [None] * 25 + [3.2] * 375
    assert resistance(step, 1000, -50) == pytest.approx(0.002)
    assert resistance(step, 1000, 50) is None
    assert resistance([3.3, 3.301] * 350, 1000, -50) is None
    assert resistance([None] * 700, 1000, -50) is None


def test_the_twins_off_command_is_undone_by_the_next_reply():
    async def work(base, twin):
        await base.start_balancing()
        await base.stop_balancing()
        await base.wait_until(7)
        loads = [twin.sensors[0].load]
        await base.poll()
        twin.catch_up(100)
        return [*loads, twin.sensors[0].load, twin.sensors[0].heat > 70]

    assert on_the_twin(work, cells=(4,)) == [False, True, True]


def test_on_a_real_serial_port(tmp_path):
    twin, port, ports = TwinPolledBase((2, 3), Battery(), 1, False), tmp_path / "tty", RaspberryPi()
    twin.loss, twin.counter = 0, 9989

    async def work():
        base = PolledBase(await ports.serial(str(port), BAUD), ports.clock, 2)
        found = await base.wake(), await base.poll(), await base.poll()
        await base.serial.close()
        return found

    with plugged_in(twin, port):
        awake, *polls = asyncio.run(work())
    assert awake == [True, True]
    assert [each.voltage for poll in polls for each in poll] == pytest.approx([2.1] * 4, abs=0.003)
    assert list(twin.commands) == ["0", "11", "8", "7", "8", "11", "21", "20", "21"]
