import re
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.pi import Pi, build_gpiochip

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


@pytest.fixture
def browser_page():
    """A page of headless Chromium. It fails the test on a script error or an outside request."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    problems = []

    def refuse(route):
        problems.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1280, "height": 1000})
        page.on("pageerror", lambda error: problems.append(str(error)))
        # Local requests must not be routed: they would stand still while a test waits elsewhere.
        page.route(re.compile(r"^(?!file:|http://127\.0\.0\.1:)"), refuse)
        yield page
        browser.close()
    assert not problems


@pytest.fixture(scope="session")
def gpiochip(tmp_path_factory):
    return build_gpiochip(tmp_path_factory.mktemp("gpiochip"))


@pytest.fixture
def pi(gpiochip, tmp_path, tmp_path_factory, monkeypatch, no_bench_of_this_machine):
    monkeypatch.delenv("GPIOZERO_PIN_FACTORY")
    return Pi(gpiochip, tmp_path_factory.mktemp("gpio"), tmp_path)


@pytest.fixture(autouse=True)
def no_bench_of_this_machine(monkeypatch, tmp_path, runtime_folder):
    monkeypatch.delenv("CYCLER_BENCH", raising=False)
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    monkeypatch.setenv("CYCLER_RUNTIME_DIR", str(runtime_folder))
    monkeypatch.chdir(tmp_path)
