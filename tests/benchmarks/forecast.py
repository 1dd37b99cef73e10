"""How quick the forecast is, and how close to the twin on the recipes."""

from battery_cycler.forecast import predict as forecast
from tests.benchmarks.measuring import each, print_table, scratch, timed
from tests.support.harness import ROOT, plan_text, read_plan, simulate, write

THOUSAND_CYCLES = """\
    - repeat: 1000
      steps:
        - Charge at 1C until 3.8 V
        - Hold at 3.8 V until C/50
        - Rest for 10 minutes
        - Discharge at 1C until 2.8 V
"""
RECIPES = ("demo", "cyclic-voltammetry", "gitt", "rate-test", "acceptance-cccv")


def disagreement(folder, name):
    text = (ROOT / f"plans/{name}.yaml").read_text()
    expected, result = forecast(read_plan(folder, text)), simulate(folder, text)
    moved = result.truth.charged + result.truth.discharged
    errors = (
        expected.seconds / result.rows[-1]["Test Time / s"] - 1,
        (expected.charged + expected.discharged) / moved - 1,
    )
    return [name, *(f"{error:+.2%}".replace("%", " %") for error in errors)]


def main():
    with scratch() as folder:
        write(folder / "p.yaml", plan_text(THOUSAND_CYCLES))
        seconds = min(timed("check", "p.yaml", cwd=folder).seconds for _ in range(3))
    print(f"cycler check on 1,000 cycles: {seconds:.1f} s\n")
    print_table(["plan", "duration", "charge"], *each(disagreement, [[name] for name in RECIPES]))
