"""The PI regulator beside the threshold regulator, on the twin's true current."""

from matplotlib.figure import Figure

from tests.benchmarks.measuring import each, print_table
from tests.support import regulation
from tests.support.harness import ROOT, scratch
from tests.support.regulation import (
    HARD_BENCHES,
    HARD_CASES,
    LFP_ENDS,
    capacitor,
    current_steps,
    grid,
)

BENCHES = {name: f"board: rev-b\nregulator: {name}" for name in ("pi", "threshold")}
FAST_CELL_BENCHES = {
    "default": {},
    "25 ms tick": {"bench": "board: rev-b\ncontrol_period: 25 ms"},
    "200 ms tick": {"bench": "board: rev-b\ncontrol_period: 200 ms"},
    **HARD_BENCHES,
}


def reversal(folder, ohms, farads, amps, bench):
    return current_steps(folder, capacitor(ohms, farads), [amps, -amps], bench=bench)


def summary(values, limit, unit, scale=1):
    """A run that tripped has no figure, and counts as missed."""
    measured = [value for value in values if value is not None]
    met = sum(value <= limit for value in measured)
    return f"{met} of {len(values)}; worst {float(f'{max(measured) * scale:.2g}'):g} {unit}"


def column(bench):
    cases = list(grid())
    runs = each(reversal, cases, bench=bench) + each(regulation.lfp_end, LFP_ENDS, bench=bench)
    sizes = [abs(case[2]) for case in cases + LFP_ENDS]
    worst = [[max(figures) for figures in zip(*run, strict=True)] or [None] * 3 for run in runs]
    holds = each(regulation.voltage_hold, cases, bench=bench)
    currents = [(amps, seed) for amps in (20e-6, 50e-6, 200e-6, 1e-3) for seed in range(4)]
    return [
        summary([w[0] for w, amps in zip(worst, sizes, strict=True) if amps > 9e-6], 0.5, "s"),
        summary([w[1] for w in worst], 1, "× target"),
        summary([w[2] for w in worst], 1, "× target"),
        summary([hold.mean_error for hold in holds], 0.2e-3, "mV", 1e3),
        summary([hold.overshoot for hold in holds], 2e-3, "mV", 1e3),
        summary(each(regulation.counting_error, currents, bench=bench), 1e-3, "%", 100),
    ]


def fast_cell_row(options):
    """Runs that warn of an unreliable count are left out of the count's error."""
    cases = [case for case in regulation.fast_cells() if case[1] >= 10e-6]
    runs = each(regulation.fast_cell, cases, **options)
    silent = [run.counting_error for run in runs if not run.unreliable]
    return [
        summary([run.highest for run in runs], 1, "× bound"),
        summary(silent, 0.05, "%", 100),
        len(runs) - len(silent),
        f"{100 * min(run.delivered for run in runs):.0f} %",
    ]


def draw():
    figure = Figure(figsize=(10, 3), layout="constrained")
    cells = ((15, 10, "15 Ω"), (320, 0.1, "320 Ω"), (10000, 0.005, "10 kΩ, 5 mF"))
    for axes, (ohms, farads, title) in zip(figure.subplots(1, 3, sharey=True), cells, strict=True):
        for name, bench in reversed(BENCHES.items()):
            with scratch() as folder:
                result, _ = current_steps(folder, capacitor(ohms, farads), [100e-6], bench=bench)
            means = regulation.tick_means(result, 0.5, 4.5)
            axes.step(
                *zip(*((t - 0.5, i * 1e6) for t, i in means), strict=True), where="post", label=name
            )
        axes.set(title=title, xlabel="time since the step began / s")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("true current / µA")
    figure.axes[2].legend()
    figure.savefig(ROOT / "docs/step-response.png", dpi=90)


def main():
    measures = [
        "settling, from 10 µA | 0.5 s",
        "overshoot | 2 % or 1.5 µA",
        "mean error once settled | 0.1 µA + 0.05 %",
        "voltage hold: mean error | 0.2 mV",
        "voltage hold: overshoot | 2 mV",
        "counted against true charge | 0.1 %",
    ]
    columns = [column(bench) for bench in BENCHES.values()]
    print_table(["measure", "target", "PI", "threshold"], *zip(measures, *columns, strict=True))
    print_table(
        ["bench", "worst 1 s mean from 4 s on, as a share of 2 % + 2 µA"],
        *(
            [name, f"{max(each(regulation.late_error, HARD_CASES, **options)):.2f}"]
            for name, options in HARD_BENCHES.items()
        ),
    )
    print_table(
        ["bench", "highest 50 ms mean", "counted charge (5 %)", "warned", "least delivered"],
        *([name, *fast_cell_row(options)] for name, options in FAST_CELL_BENCHES.items()),
    )
    draw()
