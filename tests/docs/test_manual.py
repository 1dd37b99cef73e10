"""The manual's commands, plans and links."""

import re
import shlex
from contextlib import ExitStack

import pytest

from battery_cycler.forecast import forecast
from tests.support.harness import ROOT, cycler, read_plan, write
from tests.support.processes import background, wait_for

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIGURE = r"\d+\.\d+"
ON_THE_TWIN = {"doctor": ["--sim"], "calibrate": ["--sim", "--yes"]}


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def assert_shows(printed, shown):
    """The shown lines come in this order. Spacing aside, only their decimal figures may differ."""
    lines = iter(" ".join(line.split()) for line in printed.splitlines())
    for line in (" ".join(each.split()) for each in shown.splitlines() if each.strip(" …")):
        pattern = re.escape(re.sub(FIGURE, "\0", line)).replace("\0", f"({FIGURE})")
        found = next(filter(None, map(re.compile(pattern.replace("…", ".*")).fullmatch, lines)), 0)
        assert found, f"{line!r} is missing from:\n{printed}"
        figures = list(map(float, re.findall(FIGURE, line)))
        assert list(map(float, found.groups())) == pytest.approx(figures, rel=0.003), line


def test_the_tutorial_prints_what_it_shows(tmp_path):
    """The twin stands in for the real bench, and the real run goes on in the background."""
    page, output = ROOT / "docs/tutorial.md", tmp_path / "output.txt"
    (formation,) = blocks(page, "yaml")
    write(tmp_path / "formation.yaml", formation)
    typed = re.findall(r"(?ms)^\$ cycler (.*?)\n(.*?)(?=^\$|\Z)", "".join(blocks(page, "console")))
    assert len(typed) > 10
    with ExitStack() as stack:
        for line, shown in typed:
            words = shlex.split(line)
            if words[0] == "run" and "--sim" not in words:
                stack.enter_context(background(tmp_path, *words, "--sim", "--speed", 10))
                wait_for(lambda: "step 1" in output.read_text())
                assert_shows(output.read_text(), shown)
            else:
                done = cycler(*words, *ON_THE_TWIN.get(words[0], ()), cwd=tmp_path)
                assert done.returncode == 0, done.stderr
                assert_shows(done.stdout, shown)


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md", "docs/plans.md"])
def test_a_page_s_first_plan_gives_back_about_the_charge_that_it_takes(tmp_path, name):
    expected = forecast(read_plan(tmp_path, blocks(ROOT / name, "yaml")[0]))
    assert expected.verdict == "finishes"
    assert 0.99 < expected.discharged / expected.charged <= 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")
