"""The multimeter driver over a real pseudo-terminal."""

import itertools
from contextlib import aclosing

import pytest

from battery_cycler.drivers import DMM4020, MeterError, MeterSettings, RaspberryPi, dmm4020
from battery_cycler.twin.meter import TwinMeter
from tests.support.terminals import plugged_in


@pytest.fixture
def port(tmp_path, monkeypatch):
    monkeypatch.setattr(dmm4020, "QUERY_INTERVAL", 0)
    return tmp_path / "tty"


class Driver(DMM4020):
    aclose = DMM4020.close


def driver(port, quantity="voltage", **settings):
    return aclosing(
        Driver(RaspberryPi(), MeterSettings(str(port), quantity, rate="fast", **settings))
    )


@pytest.mark.parametrize("echo", [False, True])
async def test_it_identifies_sets_up_and_reads(port, echo):
    peer = TwinMeter({"ADC": -123.456e-6}.get)
    peer.echo = echo
    with plugged_in(peer, port):
        async with driver(port, "current", range=1) as meter:
            assert await meter.read() == -123.456e-6
    assert meter.identity.startswith("TEKTRONIX, DMM4020")
    assert list(peer.commands) == ["*IDN?", "ADC", "RATE F", "RANGE 1", "FORMAT 1", "MEAS1?"]


async def test_an_overload_is_no_reading(port):
    with plugged_in(TwinMeter(lambda function: -3.3), port):
        async with driver(port, range=2) as meter:
            assert await meter.read() is None


async def test_a_refused_command_and_a_wrong_instrument_are_named(port):
    peer = TwinMeter(lambda function: 1)
    with plugged_in(peer, port):
        async with driver(port, range=6) as meter:
            with pytest.raises(MeterError, match="did not execute RANGE 6"):
                await meter.read()
            peer.identity = "ACME, PSU1, 7, 1.0"
            with pytest.raises(MeterError, match="ACME"):
                await meter.read()


async def test_a_late_reply_never_answers_the_next_query(port, monkeypatch):
    counter = itertools.count(1)
    peer = TwinMeter(lambda function: next(counter))
    with plugged_in(peer, port):
        async with driver(port) as meter:
            assert await meter.read() == 1
            peer.delay = 0.6
            with monkeypatch.context() as patch, pytest.raises(MeterError, match="not answer"):
                patch.setattr(dmm4020, "TIMEOUT", 0.2)
                await meter.read()
            assert [await meter.read(), await meter.read()] == [3, 4]


async def test_it_comes_back_after_being_unplugged(port, caplog):
    async with driver(port) as meter:
        with pytest.raises(MeterError, match="No such file"):
            await meter.read()
        with plugged_in(TwinMeter(lambda function: 1.5), port):
            assert await meter.read() == 1.5
        with pytest.raises(MeterError):
            await meter.read()
        with plugged_in(peer := TwinMeter(lambda function: 2.5), port):
            assert await meter.read() == 2.5
    assert "RATE F" in peer.commands
    assert not caplog.records
