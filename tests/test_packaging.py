"""The dependencies that pyproject.toml allows."""

import tomllib

from packaging.requirements import Requirement

from tests.support.harness import ROOT


def test_the_pyarrow_release_that_crashes_on_a_pi_4_is_excluded():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    assert list(allowed["pyarrow"].filter(["20.0.0", "21.0.0", "22.0.0"])) == ["20.0.0", "22.0.0"]
