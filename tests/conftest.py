import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def runtime_folder():
    """Short, since the path of a Unix socket is limited to about 100 bytes."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.fixture(autouse=True)
def no_bench_of_this_machine(monkeypatch, tmp_path, runtime_folder):
    monkeypatch.delenv("CYCLER_BENCH", raising=False)
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    monkeypatch.setenv("CYCLER_RUNTIME_DIR", str(runtime_folder))
    monkeypatch.chdir(tmp_path)
