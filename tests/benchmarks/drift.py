"""A lossless cell's efficiency at 20 µA, while the zero swings by ±1 µA over a day."""

from tests.benchmarks.measuring import each, print_table
from tests.support.drift import efficiency_errors

PLANS = {
    "10 h, `zero_every: 1 h`, no rests": (36000, 0, 1, "zero_every: 1 h"),
    "10 h, with rests": (36000, 120, 1),
    "1 h, with rests": (3600, 120, 6),
    "15 min, with rests": (900, 60, 8),
    "5 min, with rests": (300, 30, 12),
}


def percent(errors):
    return f"{max(errors) * 100:.2f} %" if errors else "not run"


def main():
    print_table(
        ["steps", "cycles", "error of the first (target 0.1 %)", "worst of the others"],
        *(
            [name, len(errors), percent(errors[:1]), percent(errors[1:])]
            for name, errors in zip(PLANS, each(efficiency_errors, PLANS.values()), strict=True)
        ),
    )
