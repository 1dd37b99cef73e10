"""The whole of `make soak`."""

from tests.benchmarks.measuring import print_table
from tests.soak.__main__ import SCENARIOS, soak


def main():
    broken = soak(range(SCENARIOS))
    print_table(["rule", f"violations in {SCENARIOS:,}"], *([n, broken[n]] for n in (1, 2, 3, 4)))
