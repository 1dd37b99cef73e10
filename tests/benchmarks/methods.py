"""The diffusion coefficient that GITT and ICI find on the twin, against its true one."""

from battery_cycler import read_run
from tests.analysis.test_methods import DIFFUSING, GITT, ICI, D
from tests.benchmarks.measuring import each, print_table
from tests.support.harness import plan_text, simulate

TRUE = 2e-16
BENCH = "board: rev-b\ncontrol_period: 0.25 s"
PLANS = {
    "gitt": plan_text(GITT, DIFFUSING),
    "ici": plan_text(
        ICI.replace("4 uA", "8 uA").replace("repeat: 5", "repeat: 12"),
        DIFFUSING.replace("}", ", soc: 90 %}"),
    ),
}


def errors(folder, method):
    run = read_run(simulate(folder, PLANS[method], BENCH).path)
    found = run.method(method, radius="5 um")[D] / TRUE - 1
    figures = (found.median(), found.min(), found.max())
    return [method, found.count(), *(f"{each:+.1%}".replace("%", " %") for each in figures)]


def main():
    header = ["method", "values", "median error (target 10 %)", "lowest", "highest"]
    print_table(header, *each(errors, [[method] for method in PLANS]))
