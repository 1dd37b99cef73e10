"""Drivers assembled behind an interlock, from a bench file."""

from .assembly import Assembly, assemble, open_relays
from .bench import TWIN_BENCH, Bench, BenchFile, bench_path, find_bench, find_relay_pins, load_bench
from .corrections import Corrections, Line
from .revisions import REVISIONS
from .rig import Channel, Publish, Rig, Source

__all__ = [
    "REVISIONS",
    "TWIN_BENCH",
    "Assembly",
    "Bench",
    "BenchFile",
    "Channel",
    "Corrections",
    "Line",
    "Publish",
    "Rig",
    "Source",
    "assemble",
    "bench_path",
    "find_bench",
    "find_relay_pins",
    "load_bench",
    "open_relays",
]
