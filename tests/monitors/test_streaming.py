import asyncio
import itertools
import random

import pytest

from battery_cycler.drivers import RaspberryPi
from battery_cycler.monitors import Frame, Logger, SensorClock, StationError, decode_frame
from battery_cycler.monitors.frames import LossReport, Measurement, Stream
from battery_cycler.monitors.timing import LoggerClock
from battery_cycler.twin.streaming import TwinLogger, TwinSensor
from tests.support.harness import cycler
from tests.support.radio import Battery, loss_under_load, timing_errors
from tests.support.terminals import plugged_in

VECTOR = "03 13 88 1F 15 50 00 C8 00 00 0A"


def test_the_published_frame():
    frame = decode_frame(bytes.fromhex(VECTOR))
    assert frame == Frame(True, 5000, 31, 5456, 200, 0)
    assert frame.voltage == pytest.approx(2.000, abs=1e-4)
    assert frame.encode().hex(" ").upper() == VECTOR


def test_any_one_wrong_bit_is_refused():
    for bit in range(88):
        damaged = int(VECTOR.replace(" ", ""), 16) ^ 1 << bit
        with pytest.raises(ValueError, match="checksum"):
            decode_frame(damaged.to_bytes(11))


@pytest.mark.parametrize("typed", [[VECTOR], VECTOR.split(), ["0x" + VECTOR.replace(" ", "")]])
def test_decode_prints_the_fields(tmp_path, typed):
    done = cycler("sensors", "decode", *typed, cwd=tmp_path)
    assert done.returncode == 0
    assert all(word in done.stdout for word in ("31", "2.000 V", "live", "500 ms", "200"))


@pytest.mark.parametrize(
    ("typed", "cause"),
    [(VECTOR[:-1] + "B", "checksum"), (VECTOR[:-3], "has 10"), ("zz", "hexadec")],
)
def test_decode_refuses_a_bad_frame(tmp_path, typed, cause):
    done = cycler("sensors", "decode", typed, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_blocks_are_found_by_length_in_any_pieces():
    frame = Frame(True, 0x0A0D, 35, 0x2332, 0x3130, 0x0A23)
    data = (
        b"#2junk\r\nstart\n\rOK\r\n#215" + frame.encode() + b"#210\n"
        b"Scan enabled \r\n#210\x1f\x00\x0a\x00\x0d\x00\x23\xff\xfe\x01\n"
        b"#215" + b"\x03" * 15 + b"\n"
    )
    draw = random.Random(1)
    for _ in range(50):
        cuts = [0, *sorted(draw.sample(range(len(data)), 12)), len(data)]
        stream = Stream()
        found = [each for a, b in itertools.pairwise(cuts) for each in stream.feed(data[a:b])]
        assert found == [
            "#2junk",
            "start",
            "OK",
            Measurement(frame, 0x23323130),
            "Scan enabled",
            LossReport(31, 10, 13, 35, -2, 1),
        ]


def test_the_logger_on_a_real_serial_port(tmp_path):
    twin, port = TwinLogger({31: 1, 40: 2}, Battery(lambda time: True), 0), tmp_path / "tty"

    async def work():
        logger = await Logger.open(RaspberryPi(), str(port))
        with pytest.raises(StationError, match='refuses "begin"'):
            await logger.command("begin")
        await logger.command("start")
        await logger.command("fer")
        found = [await logger.next(8) for _ in range(4)]
        await logger.command("stop")
        await logger.close()
        return found

    with plugged_in(twin, port):
        found = asyncio.run(work())
    assert [type(each) for each in found] == [Measurement, LossReport] * 2
    assert found[0].frame.voltage == pytest.approx(1.8, abs=0.031)
    assert not twin.measuring


@pytest.mark.parametrize(
    ("address", "waits"), [(31, [5843, 5020, 3835, 4336]), (32, [5847, 5028, 3851, 4368])]
)
def test_the_twin_draws_the_firmwares_waits(address, waits):
    sensor = TwinSensor(address, 0, 0)
    assert [sensor.next_wait() for _ in waits] == waits


@pytest.mark.parametrize(("change", "frames"), [(70, 0), (71, 1), (-71, 1)])
def test_the_twin_queues_a_change_of_more_than_70_counts(change, frames):
    sensor = TwinSensor(31, 0, 0)
    sensor.run(0.8, lambda time: 5000, True)
    assert len(sensor.run(1.8, lambda time: 5000 + change, True)) == frames


def test_the_twins_queue_holds_34():
    sensor = TwinSensor(31, 0, 0)
    sent = sensor.run(5, lambda time: round(time * 100) % 2 * 1000, False)
    assert max(each.frame.queued for each in sent) == 33


@pytest.mark.parametrize(("sensors", "measured"), [(1, 0), (2, 0.113), (6, 0.413)])
def test_the_twins_loss_is_near_the_measured_one(sensors, measured):
    assert loss_under_load(sensors, 400) == pytest.approx(measured, rel=0.35)


@pytest.mark.parametrize("error", [0.03, -0.03])
def test_times_are_within_20_ms_for_an_hour_with_wraps_and_resets(error):
    errors, untimed, resets = timing_errors(error, 3600, resets=(1000.0, 2500.0))
    assert len(errors) > 1000
    assert max(map(abs, errors)) < 0.02
    assert (untimed, resets) == (0, 2)


def test_queued_values_get_their_times_too():
    errors, untimed, resets = timing_errors(0.03, 3600, cranks_every=300)
    assert max(map(abs, errors)) < 0.02
    assert (untimed, resets) == (0, 0)


def test_a_queued_value_with_no_live_frame_before_it_has_no_time():
    clock = SensorClock()
    timed = clock.add(Frame(False, 5000, 31, 5000, 700, 5), 10.0)
    timed += clock.add(Frame(False, 5000, 31, 5000, 703, 4), 10.5231)
    assert [each.measured for each in timed] == [None, None]


def test_the_loggers_clock_wraps_and_restarts():
    clock = LoggerClock()
    assert clock.arrival(2**32 - 500_000, 100.0) == 100.0
    assert clock.arrival(500_000, 101.3) == pytest.approx(101.0, abs=1e-3)
    assert clock.arrival(20, 130.0) == 130.0
