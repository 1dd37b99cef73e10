"""`make mutants`: takes out each guard in turn, and lists those that no test misses.

A guard is an `if` that raises, or that drops a reading or opens the path. Each term of an `or` in
it counts as one. The source is copied, so the checkout is never changed.
"""

import ast
import copy
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.harness import ROOT

SOURCE = ROOT / "src/cycler"
ACTIONS = ("raise ", "_strike(", "_strikes.add(", "_misplaced(", "_doubt(", "self._open(")
BOARD = "rigs/test_guards rigs/test_wrong_ticks rigs/test_safety rigs/test_drift rigs/test_drive"
STAND = "rigs/test_guards rigs/test_stand"
TESTS = {
    "engine/limits.py": "engine/test_limits rigs/test_stand",
    "rigs/drive.py": "rigs/test_drive",
    "rigs/interlock.py": "rigs/test_interlock rigs/test_guards",
    "rigs/meters.py": "rigs/test_meters",
    "rigs/startup.py": "rigs/test_guards rigs/test_safety",
    "rigs/thermometers.py": "rigs/test_guards",
    **dict.fromkeys((f"rigs/{n}.py" for n in ("board", "open_path", "overloads")), BOARD),
    **dict.fromkeys((f"rigs/{n}.py" for n in ("plausibility", "zeroing")), BOARD),
    **dict.fromkeys((f"rigs/stand/{n}.py" for n in ("plausibility", "rig", "switch")), STAND),
}
"""The quickest to notice come first."""


def mutants(name):
    """The line, the condition that is made false, and the changed source."""
    tree = ast.parse((SOURCE / name).read_text(encoding="utf-8"))
    for index, node in enumerate(ast.walk(tree)):
        own = (
            [each for each in getattr(node, "body", []) if not isinstance(each, ast.If)]
            if isinstance(node, ast.If)
            else []
        )
        if not any(action in ast.unparse(each) for each in own for action in ACTIONS):
            continue
        either = isinstance(node.test, ast.BoolOp) and isinstance(node.test.op, ast.Or)
        for term in range(len(node.test.values) if either else 1):
            changed = copy.deepcopy(tree)
            guard = list(ast.walk(changed))[index]
            terms = guard.test.values if either else [guard.test]
            text, never = ast.unparse(terms[term]), ast.Constant(False)
            terms[term] = ast.BoolOp(ast.And(), [terms[term], never])
            guard.test = guard.test if either else terms[0]
            yield name, node.lineno, text, ast.unparse(changed)


def survives(name, line, text, source):
    with tempfile.TemporaryDirectory() as folder:
        package = Path(shutil.copytree(SOURCE, Path(folder) / "battery_cycler"))
        (package / name).write_text(source, encoding="utf-8")
        files = [f"tests/{each}.py" for each in TESTS[name].split()]
        command = [sys.executable, "-m", "pytest", "-xq", f"--basetemp={folder}/tests", *files]
        options = {"cwd": ROOT, "env": os.environ | {"PYTHONPATH": folder}, "capture_output": True}
        try:
            passed = subprocess.run(command, timeout=150, **options).returncode == 0
        except subprocess.TimeoutExpired:  # Without its guard, a run went on for ever.
            passed = False
    if passed:
        print(f"{name}:{line}: no test misses: {text}", flush=True)
    return passed


def main():
    cases = [each for name in sys.argv[1:] or TESTS for each in mutants(name)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        left = sum(pool.map(lambda case: survives(*case), cases))
    print(f"{len(cases) - left} of {len(cases)} guards are missed when taken out.")
    return bool(left)


if __name__ == "__main__":
    sys.exit(main())
