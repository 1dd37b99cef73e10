"""A module for each chip or instrument, and the ports through which they are reached."""

from .ad527x import AD5270, AD5271
from .ad779x import AD779x
from .ad5680 import AD5680
from .ad7691 import AD7691Pair
from .camera import CameraError, CameraSettings, Capture, UsbCamera, open_capture
from .dmm4020 import DMM4020, MeterError, MeterSettings
from .ds18b20 import DS18B20, find_ds18b20
from .hall import HallSensor
from .lm74 import LM74
from .multiplexer import Multiplexer
from .ports import OneWire, Pin, Ports, Serial, SpiBus
from .raspberry import RaspberryPi
from .serial_line import Lines

__all__ = [
    "AD5270",
    "AD5271",
    "AD5680",
    "DMM4020",
    "DS18B20",
    "LM74",
    "AD779x",
    "AD7691Pair",
    "CameraError",
    "CameraSettings",
    "Capture",
    "HallSensor",
    "Lines",
    "MeterError",
    "MeterSettings",
    "Multiplexer",
    "OneWire",
    "Pin",
    "Ports",
    "RaspberryPi",
    "Serial",
    "SpiBus",
    "UsbCamera",
    "find_ds18b20",
    "open_capture",
]
