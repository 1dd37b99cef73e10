from tests.support.harness import ROOT, cycler, inject, plan_text, simulate

SCREENSHOTS = ROOT / "build/screenshots"
EVIL = "</script><img src=x onerror=alert(1)>"


def open_report(page, source, folder):
    done = cycler("report", source, "--out", "r.html", cwd=folder)
    assert done.returncode == 0, done.stderr
    page.goto((folder / "r.html").as_uri())
    assert (
        page.locator("div[id^=chart]").count()
        == page.locator("div[id^=chart] .plot-container").count()
    )
    return page.locator("h2").all_inner_texts()


def test_the_demo_s_report_draws_every_chart_offline(tmp_path, browser_page):
    result = simulate(tmp_path, (ROOT / "plans/demo.yaml").read_text())
    titles = open_report(browser_page, result.path, tmp_path)
    assert {"Against time", "dQ/dV", "Capacity and efficiency", "Sample pictures", "Bench"} <= set(
        titles
    )
    assert {"Colour of electrode against charge", "Steps"} <= set(titles)
    assert (titles[0], {"Voltammogram", "Diffusion"} & set(titles)) == (
        "Voltage against capacity",
        set(),
    )
    assert browser_page.get_by_text("SIMULATED DATA").is_visible()
    assert browser_page.get_by_text("Current / µA").is_visible()
    browser_page.set_viewport_size({"width": 1280, "height": 1170})
    browser_page.screenshot(path=SCREENSHOTS / "report.png")


def test_a_user_s_text_stays_text_and_events_and_gaps_are_marked(tmp_path, browser_page):
    steps = f"- {{sweep: 3.45 V, rate: 1 mV/s, name: '{EVIL}'}}\n- {{pause: '{EVIL}', for: 30 s}}"
    more = f"name: '{EVIL}'\nnotes: '{EVIL}'\ncamera: {{every: 3 s, regions: {{e: [9, 9, 9, 9]}}}}"
    at = {10: inject("camera-off"), 20: lambda launched: launched.ports.board.broken.clear()}
    bench = "board: rev-b\ncamera: {device: twin, resolution: 320x240}"
    result = simulate(tmp_path, plan_text(steps, more=more), bench, at=at)
    titles = open_report(browser_page, result.path, tmp_path)
    assert {"Voltammogram", "Colour of e against time, with 1 gaps shaded"} <= set(titles)
    assert browser_page.locator("h1").inner_text() == EVIL
    assert browser_page.locator("img[src=x]").count() == 0
    assert browser_page.locator("#chart1 .shapelayer path").count() == len(
        [e for e in result.events if e["Event"] in ("warning", "camera", "pause")]
    )


def test_a_calibration_s_page_shows_its_residuals(tmp_path, browser_page):
    titles = open_report(browser_page, ROOT / "calibration/example.cal.yaml", tmp_path)
    assert [title.partition(",")[0] for title in titles] == [
        "Drive",
        "Voltage",
        "Current",
        "The file",
    ]
    browser_page.screenshot(path=SCREENSHOTS / "calibration.png")
