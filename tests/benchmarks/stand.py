"""The stand's count of charge on the Braunschweig bus cycle, against the twin's true charge."""

from tests.benchmarks.measuring import each, print_table
from tests.support.bus import BENCH, DECODER, drive
from tests.support.harness import ROOT

TRACE = ROOT.parent / "shared/data/braunschweig-bus.csv"
CASES = {
    "`charge`, a pin for each relay": (TRACE, "charge", BENCH),
    "`charge`, decoder": (TRACE, "charge", DECODER),
    "`classes`, a pin for each relay": (TRACE, "classes", BENCH),
}


def errors(found, true):
    return ", ".join(f"{(a / b - 1) * 100:+.2f} %" for a, b in zip(found, true, strict=True))


def main():
    if not TRACE.exists():
        print(f"Not run: {TRACE.name} is public data that is kept outside the repository.")
        return
    print_table(
        ["levels", "true in, out / mAh", "counted (target 1 %)", "summary", "forecast"],
        *(
            [name, ", ".join(f"{ah * 1e3:.1f}" for ah in true), *(errors(x, true) for x in others)]
            for name, (true, *others) in zip(CASES, each(drive, CASES.values()), strict=True)
        ),
    )
