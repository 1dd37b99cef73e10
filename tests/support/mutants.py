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

from tests.support.harness import ROOT

SOURCE = ROOT / "src/cycler"
ACTIONS = ("raise ", "_strike(", "_strikes.add(", "_misplaced(", "_doubt(", "self._open(")
FAST_CELLS = "control/test_fast_cells"
BOARD = " ".join(
    [
        "rigs/test_guards",
        *(f"rigs/board/test_{n}" for n in ("wrong_ticks", "safety", "drift", "drive")),
        FAST_CELLS,
    ]
)
SLOW = "not (lossless or check_ or door or calibrating)"
"""These take long, and depend on no guard."""
PATIENCE = 180
STAND = "rigs/test_guards rigs/stand/test_stand monitors/test_loads_off"
LOADS = "monitors/test_loads_off monitors/test_runs"
STARTING = "engine/test_start_guards"
RESUMING = "engine/test_resume_guards engine/test_resume"
AMENDING = "engine/test_amend_guards engine/test_amend"
EDITED = "record/test_edited_tables"
TESTS = {
    "engine/starting.py": f"{STARTING} {RESUMING}",
    "engine/cell_change.py": STARTING,
    "engine/resuming.py": f"{RESUMING} {EDITED} analysis/test_edited_runs",
    "launch/stored.py": f"{RESUMING} {EDITED}",
    "launch/runs.py": f"{STARTING} {RESUMING}",
    **dict.fromkeys((f"engine/{n}.py" for n in ("run", "steering", "carrying_over")), AMENDING),
    "launch/amending.py": AMENDING,
    "record/recovery.py": f"engine/test_resume_guards {EDITED}",
    "record/inspection.py": f"{EDITED} record/test_storage_faults",
    "record/folder.py": f"{STARTING} record/test_storage_faults {EDITED}",
    "engine/limits.py": "engine/test_limits rigs/stand/test_stand",
    "engine/control_loop.py": "engine/test_limits",
    "control/bounds.py": f"control/test_bounds {FAST_CELLS}",
    **dict.fromkeys((f"control/{n}.py" for n in ("fast_cell", "transient_check")), FAST_CELLS),
    "rigs/board/cell_tracker.py": FAST_CELLS,
    "rigs/board/transients.py": "rigs/board/test_transients",
    "rigs/board/drive.py": "rigs/board/test_drive",
    "rigs/board/interlock.py": "rigs/board/test_interlock rigs/test_guards",
    "rigs/board/meters.py": "rigs/board/test_meters",
    "rigs/board/startup.py": "rigs/test_guards rigs/board/test_safety",
    "rigs/thermometers.py": "rigs/test_guards",
    **dict.fromkeys((f"rigs/board/{n}.py" for n in ("rig", "open_path", "overloads")), BOARD),
    **dict.fromkeys((f"rigs/board/{n}.py" for n in ("plausibility", "zeroing", "contact")), BOARD),
    **dict.fromkeys((f"rigs/board/{n}.py" for n in ("mains", "frontend")), BOARD),
    **dict.fromkeys((f"rigs/stand/{n}.py" for n in ("plausibility", "rig", "switch")), STAND),
    "rigs/stand/open_path.py": "rigs/stand/test_zero",
    "rigs/stand/zeroing.py": "rigs/stand/test_zero rigs/test_guards",
    "monitors/balance.py": LOADS,
    "monitors/polled.py": LOADS,
}
"""The quickest to notice come first."""
OTHERS = {
    "engine/starting.py": {
        "sources.check(parts.supervisor)": "pass",
        "parts.supervisor.check_slow(channel, value, starting=True)": "pass",
        "parts.rig.shut_down(parts.commands.stop_reason)": "pass",
        "require_same_cell(saved, first.voltage, procedure.plan.envelope.cells)": "pass",
    },
    "engine/cell_change.py": {"parts.rig.shut_down()": "pass"},
    "engine/resuming.py": {
        "min(plausible) - drift <= voltage": "voltage",
        " <= max(plausible) + drift": "",
    },
    "engine/steering.py": {"require_compatible(old, self.plan, progress, voltage)": "pass"},
    "engine/carrying_over.py": {
        "new.camera != old.camera": "False",
        "new.takes_pictures > old.takes_pictures": "False",
        "new.sets_light > (old.sets_light or old.takes_pictures)": "False",
        "bool(colours[1] - colours[0])": "False",
        "bool(new.kinds & set(END_OF) - old.kinds)": "False",
        "not limits.voltage[0] <= voltage <=": "not voltage <=",
        " <= limits.voltage[1]": "",
        "progress.time > (limits.time or math.inf)": "False",
        "net > (limits.charge or math.inf)": "False",
    },
    "launch/stored.py": {
        "require_whole_log(folder.path, saved)": "pass",
        " and not was_killed": "",
        "int(last_row(recovered.log.path).get(columns.RECORD_INDEX, 0)) > saved.rows": "False",
    },
    "launch/runs.py": {
        "refuse_if_used(path)": "pass",
        "refuse_edited_settings(recovered.folder)": "pass",
        'require_same_profiles(path, info["plan"], plan)': "pass",
        'else recovered.state.get("tripped")': "else None",
    },
    "record/recovery.py": {"log.require_not_lost()": "pass"},
    "record/inspection.py": {
        "tail.offset if tail and tail.is_live else math.inf": "math.inf",
        " or not conversion.is_mostly_readable()": "",
        "not backup.matches(file) or ": "",
        " or (tail and not _has_tail(file, tail))": "",
        "backup.scan(limit, unpack_all=True)": "pass",
        "backup.size >= (tail.offset if tail else 1)": "backup.size",
        "has_own_header and ": "",
        "if not all(rows)": "if False",
        "before >= after": "False",
    },
    "record/folder.py": {
        "table.has_backup and self._repair_if_touched(table)": "False",
        "self.require_present()  # A table": "# A table",
        "self.checkpoints.set_table_size(name, table.path.stat().st_size)": "pass",
        "not os.access(table.path, os.W_OK)": "False",
    },
    "control/bounds.py": {
        "min(blind, ": "min(math.inf, ",
        "_voltage_room(newer, drive, edge, sign))": "math.inf)",
        "_voltage_room(self._older, drive, edge, sign),": "",
        "self._current_room(newer, drive, most, sign),": "",
        "max(most, self.limit) if self._seen_twice else most": "1.0",
        "if size > 0 else 0.0": "if size else 0.0",
        "loop.conductance, in_transients)": "loop.conductance)",
        "if not is_newest:": "if False:",
        "if outlook.overlapping_mean:": "if False:",
        "each.room(self.limit, sign)": "math.inf",
        "outlook.mean.room(most, sign)": "math.inf",
    },
    "engine/limits.py": {
        "abs(sample.current) <=": "sample.current <=",
        " or sample.switching": "",
        "if sample.late and": "if False and",
        "if low <= sample.voltage <= high and": "if sample.voltage <= high and",
        "sample.voltage <= high and": "sample.voltage and",
        "window[0] <= value": "value",
    },
    "engine/control_loop.py": {
        "parts.supervisor.check(": "self._held or parts.supervisor.check(",
        "parts.supervisor.check_totals(": "self._held or parts.supervisor.check_totals(",
        "parts.sources.check(": "self._held or parts.sources.check(",
    },
    "rigs/board/rig.py": {
        "self._drive.repeat()": "pass",
        "or (believed.vanished and not closing)": "",
        "or response is CellResponse.MISSING": "",
        "self._probing or abs(drift)": "abs(drift)",
        " or abs(drift) >= PROBE": "",
        "self._regulation.may_close(drift, demand)": "True",
        "self._regulation.end_setpoint()": "pass",
    },
    "rigs/board/transients.py": {
        "reading.clipped or ": "",
        "low - tolerance <= shown": "shown",
        " <= high + tolerance": "",
    },
    "rigs/board/cell_tracker.py": {"elif hum_in_current": "elif False"},
    "control/fast_cell.py": {
        "if not self._fits(surprise, variance):": "if False:",
        "(0.0, SUDDEN_CHANGE)": "(0.0,)",
    },
    "control/transient_check.py": {"if not -margin < conductance <": "if False and conductance <"},
    "rigs/board/contact.py": {
        "travel > self._travel": "False",
        "elif near and": "elif False and",
        "self._gone and gone_before": "False",
    },
    "rigs/board/mains.py": {"is_torn and self._torn <= _MOST_TORN": "False"},
    "rigs/board/frontend.py": {"took < conversions * self.conversion_time + _STALL": "True"},
    "rigs/board/open_path.py": {"< PROBE / 2 < abs(moved)": "< PROBE / 2"},
    "rigs/board/plausibility.py": {
        "miss <= self._restless.value and ": "",
        " and (seen_twice or not expected.is_vague)": "",
        "abs(mismatch) > (LARGEST_DRIVE_ERROR if closing else LARGEST_STEP)": "False",
        "abs(drive.error + mismatch) > LARGEST_DRIVE_ERROR": "False",
    },
    "rigs/board/zeroing.py": {"self._moved(block, self._proven, _UNPROVEN)": "False"},
    "rigs/stand/open_path.py": {
        "return not left": "return True",
        " and (so_far or self._shown)": "",
        "voltage is _Voltage.FOLLOWED": "False",
        "return not self.able(dict.fromkeys(self._paths), current, scan.voltage)": "return True",
        "current / path.current > _MOSTLY": "False",
        "abs(scan.current - first.current) < _FLAT * fall": "True",
        "self._voltage(first, ohms) is not _Voltage.STOOD_STILL": "True",
    },
    "rigs/stand/zeroing.py": {
        "before if path.suspects else first.current": "first.current",
        "abs(scan.current) <= LARGEST_ZERO": "True",
    },
    "monitors/balance.py": {"min(heat[0] + _RISE, TOO_HOT)": "heat[0] + _RISE"},
    "monitors/polled.py": {
        "self._balancing.pause(self._clock.now())": "pass",
        "self._paused and isinstance(job.task, Balance)": "False",
        "await self._confirm_loads_off(base, link)": "pass",
    },
}
"""Guards of other shapes, each with what takes it out."""


def mutants(name):
    """The line, what is taken out, and the changed source."""
    source = (SOURCE / name).read_text(encoding="utf-8")
    for guard, without in OTHERS.get(name, {}).items():
        line = source[: source.index(guard)].count("\n") + 1
        yield name, line, guard.strip(), source.replace(guard, without, 1)
    tree = ast.parse(source)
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


def passes(name, source):
    with tempfile.TemporaryDirectory() as folder:
        package = Path(shutil.copytree(SOURCE, Path(folder) / "battery_cycler"))
        (package / name).write_text(source, encoding="utf-8")
        files = [f"tests/{each}.py" for each in TESTS[name].split()]
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-xq",
            "-k",
            SLOW,
            f"--basetemp={folder}/tests",
            *files,
        ]
        options = {"cwd": ROOT, "env": os.environ | {"PYTHONPATH": folder}, "capture_output": True}
        try:
            return subprocess.run(command, timeout=PATIENCE, **options).returncode == 0
        except subprocess.TimeoutExpired:  # Without its guard, a run went on for ever.
            print(f"{name}: the tests were stopped after {PATIENCE} s", flush=True)
            return False


def survives(name, line, text, source):
    if passed := passes(name, source):
        print(f"{name}:{line}: no test misses: {text}", flush=True)
    return passed


def main():
    cases = [each for name in sys.argv[1:] or TESTS for each in mutants(name)]
    unchanged = {TESTS[name]: name for name, *_ in cases}.values()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        sources = [(SOURCE / name).read_text(encoding="utf-8") for name in unchanged]
        for name, passed in zip(unchanged, pool.map(passes, unchanged, sources), strict=True):
            assert passed, f"with every guard in place, these fail: {TESTS[name]}"
        left = sum(pool.map(lambda case: survives(*case), cases))
    print(f"{len(cases) - left} of {len(cases)} guards have a test that fails without them.")
    return bool(left)


if __name__ == "__main__":
    sys.exit(main())
