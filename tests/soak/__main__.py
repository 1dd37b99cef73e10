"""`make soak`: runs seeded scenarios, and prints how to repeat each that breaks a rule."""

import argparse
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.soak.scenarios import draw
from tests.soak.verdict import violations

SCENARIOS = 10_000


def judge(seed):
    try:
        return violations(draw(seed))
    except Exception:
        return [(3, traceback.format_exc())]


def soak(seeds):
    """Gives how many scenarios broke each rule."""
    broken = Counter()
    with ProcessPoolExecutor() as pool:
        for seed, found in zip(seeds, pool.map(judge, seeds, chunksize=5), strict=True):
            broken.update({rule for rule, _ in found})
            for rule, text in found[:2]:
                print(f"make soak SEED={seed}  # rule {rule}: {text}", flush=True)
    return broken


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=SCENARIOS)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seed", type=int, help="show this scenario, and run it alone")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.scenarios)
    if options.seed is not None:
        seeds = [options.seed]
        print(draw(options.seed), end="\n\n")
    began = time.monotonic()
    broken = soak(seeds)
    rules = ", ".join(f"rule {n}: {broken[n]}" for n in (1, 2, 3, 4))
    print(f"{len(seeds)} scenarios in {time.monotonic() - began:.0f} s. Violations of {rules}")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
