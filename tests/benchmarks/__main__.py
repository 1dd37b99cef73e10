"""`make bench`: measures the figures of docs/performance.md, and prints them as its tables."""

import importlib
import platform
import sys

PARTS = (
    "regulation",
    "drift",
    "forecast",
    "cost",
    "kills",
    "wear",
    "camera",
    "results",
    "methods",
    "web",
    "zoom",
    "stand",
    "sensors",
    "soak",
)

print(f"Python {platform.python_version()} on {platform.machine()}")
for name in sys.argv[1:] or PARTS:
    print(f"\n## {name}\n", flush=True)
    importlib.import_module(f"tests.benchmarks.{name}").main()
