"""How quick the forecast is, and how close to the twin on the recipes."""

from battery_cycler.forecast import forecast
from tests.benchmarks.measuring import each, print_table, timed
from tests.plan.test_recipes import SHORTER
from tests.support.harness import ROOT, plan_text, read_plan, scratch, simulate, write

THOUSAND_CYCLES = """\
    - repeat: 1000
      steps:
        - Charge at 1C until 3.8 V
        - Hold at 3.8 V until C/50
        - Rest for 10 minutes
        - Discharge at 1C until 2.8 V
"""
RECIPES = ("demo", "cyclic-voltammetry", "gitt", "rate-test", "acceptance-cccv", "pitt")
AGEING = {
    "no ageing": [],
    "fade": ["fade=0.02 %"],
    "all four": ["fade=0.02 %", "efficiency=99.9 %", "self_discharge=0.1 uA", "diffusion_time=1 h"],
}


def disagreement(folder, name):
    text = (ROOT / f"plans/{name}.yaml").read_text()
    settings = SHORTER.get(name)
    expected = forecast(read_plan(folder, text, settings=settings))
    result = simulate(folder, text, settings=settings)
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
    with scratch() as folder:
        write(folder / "p.yaml", plan_text(THOUSAND_CYCLES))
        for name, keys in AGEING.items():
            options = [word for key in keys for word in ("--set", f"cell.{key}")]
            seconds = timed("check", "p.yaml", *options, "--out", name, cwd=folder).seconds
            print(f"with --out, {name}: {seconds:.1f} s")
    print_table(["plan", "duration", "charge"], *each(disagreement, [[name] for name in RECIPES]))
