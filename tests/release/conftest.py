import shutil
import sys
from pathlib import Path

import pytest

from battery_cycler.cli import main

RELEASES = ("7c83439", "b2dead0")
"""The released commits, oldest first. Each has a folder of that name beside this file."""


@pytest.fixture(params=RELEASES)
def release(request):
    """Each release in turn. A test that is about one release parametrizes this name itself."""
    return request.param


@pytest.fixture
def lab(release, tmp_path, monkeypatch):
    """The working folder: a copy of what the release wrote and read."""
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name(release), tmp_path / "lab"))
    return Path.cwd()


@pytest.fixture
def cycler(monkeypatch, capsys):
    """Types a command, in this process for speed. Gives what it printed."""

    def type_in(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["cycler", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == code, (arguments, printed.err)
        return printed.out

    return type_in
