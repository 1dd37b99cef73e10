"""Every recipe in plans/ runs, with a slow tick so that days take seconds."""

import pytest

from battery_cycler.launch import Simulation, launch
from battery_cycler.plan import load_plan
from tests.support.harness import QUICK_BENCH, ROOT, execute, read_bench
from tests.support.logs import assert_sound, assert_true_to_the_cell


@pytest.mark.parametrize(
    "path", sorted((ROOT / "plans").glob("*.yaml")), ids=lambda path: path.stem
)
def test_a_recipe_runs_and_its_log_agrees_with_the_twin(tmp_path, path):
    small_cell = path.stem in ("demo", "optical", "cyclic-voltammetry")
    bench = read_bench(tmp_path, QUICK_BENCH.replace("1 s", "0.2 s" if small_cell else "1 s"))
    if (own := ROOT / "plans/benches" / path.name).exists():
        bench = read_bench(
            tmp_path,
            own.read_text() + "control_period: 1 s\n" * (path.stem == "rest-voltage"),
            calibrated=False,
        )
    plan = load_plan(path, bench.bench.envelope)
    result = execute(launch(plan, bench, Simulation(), tmp_path / "run"))
    assert result.status == "finished", result.reason
    assert not [reason for reason in result.column("End Reason") if "already" in reason]
    assert_sound(result)
    assert_true_to_the_cell(result, 0.01 if own.exists() else 0.002)
