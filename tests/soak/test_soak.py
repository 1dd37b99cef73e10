"""The first scenarios of `make soak`."""

import pytest

from tests.soak.scenarios import draw
from tests.soak.verdict import violations


@pytest.mark.parametrize("seed", range(200))
def test_no_rule_is_broken(seed):
    assert not violations(draw(seed)), f"Repeat it with: make soak SEED={seed}"


@pytest.mark.parametrize("seed", [1445, 8342])
def test_nor_in_later_scenarios_that_once_broke_one(seed):
    assert not violations(draw(seed)), f"Repeat it with: make soak SEED={seed}"
