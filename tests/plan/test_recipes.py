"""Every recipe in plans/ runs, with a slow tick so that days take seconds."""

import pytest

from battery_cycler.bench import TWIN_BENCH, load_bench
from battery_cycler.forecast import forecast
from battery_cycler.launch import Simulation, launch
from battery_cycler.plan import load_plan
from tests.support.harness import QUICK_BENCH, ROOT, execute, read_bench
from tests.support.logs import assert_sound, assert_true_to_the_cell

RECIPES = pytest.mark.parametrize(
    "path", sorted((ROOT / "plans").glob("*.yaml")), ids=lambda path: path.stem
)
SHORTER = {
    "ageing": {"between": "1", "slow": "2C", "rate": "4C", "cell.fade": "12 %"},
    "float-current": {"time": "40 min"},
    "gitt": {"rate": "C/2", "lower": "3.8 V", "cell.diffusion_time": "3 h"},
    "hppc": {"settle": "1 min"},
    "ici": {"rate": "1C"},
    "negative-half-cell": {"current": "200 mA/g", "cycles": "1", "cell.soc": "60 %"},
    "pitt": {"last": "3.8 V"},
    "self-discharge": {"storage": "20 min", "rate": "2C"},
}


@RECIPES
def test_a_recipe_finishes_on_the_model_and_draws_no_warning(path):
    own = ROOT / "plans/benches" / path.name
    plan = load_plan(path, (load_bench(own) if own.exists() else TWIN_BENCH).bench.envelope)
    expected = forecast(plan)
    assert (expected.verdict, expected.warnings) == ("finishes", [])
    ruins_lithium = path.stem == "acceptance-staircase"
    assert ["Deep discharge" in each for each in plan.warnings] == [True] * ruins_lithium


@RECIPES
def test_a_recipe_runs_and_its_log_agrees_with_the_twin(tmp_path, path):
    quick_cell = path.stem in ("demo", "optical", "cyclic-voltammetry", "gitt")
    bench = read_bench(tmp_path, QUICK_BENCH.replace("1 s", "0.2 s" if quick_cell else "1 s"))
    if (own := ROOT / "plans/benches" / path.name).exists():
        bench = read_bench(
            tmp_path,
            own.read_text() + "control_period: 1 s\n" * (path.stem == "rest-voltage"),
            calibrated=False,
        )
    plan = load_plan(path, bench.bench.envelope, None, SHORTER.get(path.stem))
    result = execute(launch(plan, bench, Simulation(), tmp_path / "run"))
    assert result.status == "finished", result.reason
    assert not [reason for reason in result.column("End Reason") if "already" in reason]
    assert_sound(result)
    assert_true_to_the_cell(result, 0.01 if own.exists() else 0.002)
