"""Each driver against the bytes of its datasheet."""

import pytest

from battery_cycler.core.errors import Fault
from battery_cycler.drivers import (
    AD5270,
    AD5271,
    AD5680,
    DS18B20,
    LM74,
    AD7691Pair,
    SpiBus,
    find_ds18b20,
)
from battery_cycler.drivers.raspberry import OneWireFolder
from battery_cycler.twin import VirtualClock


class Wire:
    """Writes down every edge and frame in order."""

    mode = None

    def __init__(self, *replies):
        self.log = []
        self.replies = list(replies)

    def xfer2(self, data):
        self.log.append(f"mode {self.mode} {bytes(data).hex()}")
        reply = self.replies.pop(0) if self.replies else bytes(data).hex()
        if reply is OSError:
            raise OSError(5, "Input/output error")
        return list(bytes.fromhex(reply))

    def pin(self, name):
        wire = self

        class Pin:
            def on(self):
                wire.log.append(f"{name} high")

            def off(self):
                wire.log.append(f"{name} low")

        return Pin()


def adcs(wire):
    return AD7691Pair(SpiBus(wire), wire.pin("cnv"), (wire.pin("a"), wire.pin("b")), VirtualClock())


def test_both_adcs_are_read_from_one_convert_edge_after_two_are_discarded():
    wire = Wire(*["123456"] * 4, "7fffc0", "800000", "ffffff", "00007f")
    assert adcs(wire).read(2) == ([131071, -1], [-131072, 1])
    frame = "mode 1 000000"
    assert wire.log == 4 * [
        *("cnv high", "a low", frame, "a high", "b low", frame, "b high", "cnv low")
    ]


def test_a_bus_error_is_a_fault_and_leaves_no_chip_selected():
    wire = Wire(OSError)
    with pytest.raises(Fault, match="SPI bus failed"):
        adcs(wire)
    assert wire.log[-3:] == ["a high", "b high", "cnv low"]


@pytest.mark.parametrize(("code", "frame"), [(0, "000000"), (0x8001, "080010"), (65535, "0ffff0")])
def test_the_dac_frame_is_the_code_shifted_by_four(code, frame):
    wire = Wire()
    AD5680(SpiBus(wire), wire.pin("dac")).write(code)
    assert wire.log == ["dac low", f"mode 1 {frame}", "dac high"]


@pytest.mark.parametrize(
    ("chip", "value", "frame"), [(AD5270, 1023, "07ff"), (AD5270, 1, "0401"), (AD5271, 255, "07fc")]
)
def test_a_rheostat_is_unlocked_and_then_set(chip, value, frame):
    wire = Wire()
    chip(SpiBus(wire), wire.pin("red")).set_wiper(value)
    assert wire.log[1::3] == ["mode 1 1c02", f"mode 1 {frame}"]


@pytest.mark.parametrize(
    "send",
    [
        lambda bus, pin: AD5680(bus, pin).write(65536),
        lambda bus, pin: AD5680(bus, pin).write(-1),
        lambda bus, pin: AD5270(bus, pin).set_wiper(2048),
        lambda bus, pin: AD5271(bus, pin).set_wiper(256),
    ],
)
def test_a_value_cannot_spill_into_the_command_bits(send):
    wire = Wire()
    with pytest.raises(ValueError, match="out of range"):
        send(SpiBus(wire), wire.pin("chip"))


@pytest.mark.parametrize(
    ("word", "degrees"),
    [
        *[("4b07", 150), ("0c87", 25), ("000f", 0.0625), ("f387", -25), ("e487", -55)],
        *[("0c83", None), ("0000", None), ("ffff", None), ("7fff", None)],
    ],
)
def test_the_lm74_is_read_in_mode_0_and_never_shut_down(word, degrees):
    wire = Wire(word + "0000")
    assert LM74(SpiBus(wire), wire.pin("lm74")).read() == degrees
    assert wire.log[1] == "mode 0 00000000"


GOOD = "72 01 4b 46 7f ff 0e 10 57"
ZERO = "00 00 00 00 00 00 00 00 00"


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        (f"{GOOD} : crc=57 YES\n{GOOD} t=23125\n", 23.125),
        (f"{GOOD} : crc=57 YES\n{GOOD} t=-10125\n", -10.125),
        (f"{GOOD} : crc=57 YES\n{GOOD} t=0\n", 0),
        (f"{GOOD} : crc=12 NO\n{GOOD} t=23125\n", None),
        (f"{GOOD} : crc=57 YES\n{GOOD} t=85000\n", None),
        (f"{GOOD} : crc=57 YES\n{GOOD} t=127937\n", None),
        (f"{ZERO} : crc=00 YES\n{ZERO} t=0\n", None),
        ("", None),
        (None, None),
    ],
)
def test_only_a_sound_ds18b20_reply_is_a_reading(tmp_path, text, degrees):
    (tmp_path / "28-0001").mkdir()
    (tmp_path / "w1_bus_master1").mkdir()
    if text is not None:
        (tmp_path / "28-0001/w1_slave").write_text(text)
    wire = OneWireFolder(tmp_path)
    assert find_ds18b20(wire) == ["28-0001"]
    assert DS18B20(wire, "28-0001").read() == degrees


class WireThatFailsToChangeMode(Wire):
    """Like spidev, which raises OSError if the mode cannot be read back after it was written."""

    fails = False

    def __setattr__(self, name, value):
        super().__setattr__(name, value)
        if name == "mode" and self.fails:
            raise OSError(22, "Invalid argument")


@pytest.mark.parametrize("use", [adcs, lambda wire: AD5680(SpiBus(wire), wire.pin("dac")).write(0)])
def test_an_error_while_setting_the_spi_mode_is_a_bus_fault_with_no_chip_selected(use):
    wire = WireThatFailsToChangeMode()
    wire.fails = True
    with pytest.raises(Fault, match=r"SPI bus failed.*Invalid argument"):
        use(wire)
    assert wire.log == []


def test_the_spi_mode_is_set_again_after_a_failed_change():
    wire = WireThatFailsToChangeMode()
    bus = SpiBus(wire)
    bus.in_mode(1)
    wire.fails = True
    with pytest.raises(Fault):
        bus.in_mode(0)
    wire.fails = False
    assert bus.in_mode(1).mode == 1
