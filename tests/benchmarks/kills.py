"""Two hundred kills, each followed by a resumption."""

from tests.benchmarks.measuring import each, print_table
from tests.support.harness import scratch
from tests.support.kills import MOMENTS, kill_and_resume, undisturbed


def main():
    with scratch() as folder:
        expected = undisturbed(folder)
    damages = each(kill_and_resume, [(seed, expected) for seed in range(200)])
    rows = []
    for number, moment in enumerate(MOMENTS):
        totals, losses = zip(*damages[number :: len(MOMENTS)], strict=True)
        rows.append([moment, len(totals), f"{max(totals) * 100:.2f} %", f"{max(losses):.1f} s"])
    print_table(
        ["killed at", "kills", "worst total (target 0.5 %)", "most lost (target 5 s)"], *rows
    )
