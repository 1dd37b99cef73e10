"""The first scenarios of `make soak`."""

import pytest

from tests.soak.running import run
from tests.soak.scenarios import draw
from tests.soak.verdict import violations


@pytest.mark.parametrize("seed", range(200))
def test_no_rule_is_broken(seed):
    assert not violations(draw(seed)), f"Repeat it with: make soak SEED={seed}"


@pytest.mark.parametrize("seed", [1445, 2925, 3323, 3449, 3659, 7004, 8342, 9799])
def test_nor_in_later_scenarios_that_once_broke_one(seed):
    assert not violations(draw(seed, steered=False, fast_cells=False))


@pytest.mark.parametrize("seed", [426, 1707, 1786, 2172, 9852])
def test_nor_in_those_that_broke_one_through_a_transient(seed):
    assert not violations(draw(seed))


@pytest.mark.parametrize("word", ["amend", "skip "])
def test_the_scenarios_really_change_their_course(tmp_path, word):
    scenario = next(
        each
        for each in map(draw, range(200))
        if not each.lasting and any(cue.what.startswith(word) for cue in each.actions)
    )
    (result,), _ = run(scenario, tmp_path)
    assert word.strip() in [row["Event"] for row in result.events]


def test_a_noisy_cell_that_is_mistaken_for_a_fast_one_stays_within_its_bounds():
    assert [text for rule, text in violations(draw(7287)) if rule == 1] == []
