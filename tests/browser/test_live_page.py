import re

from playwright.sync_api import expect

from tests.support.harness import ROOT, plan_text, simulate, write
from tests.support.processes import fetch, on_the_web
from tests.support.service import large_profile

SCREENSHOTS = ROOT / "build/screenshots"
EVIL = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=60_000)
CHARTS_FIT = """() => [...document.querySelectorAll(".js-plotly-plot")].every((element) => {
    const chart = element.querySelector(".main-svg").getBoundingClientRect();
    const panel = element.closest(".panel").getBoundingClientRect();
    return chart.height > 150 && chart.right <= panel.right && chart.bottom <= panel.bottom;
})"""


def test_an_operator_watches_and_steers_a_run_with_the_keyboard(tmp_path, browser_page):
    page = browser_page
    with on_the_web(tmp_path, "run", ROOT / "plans/optical.yaml", "--speed", 150) as (process, url):
        page.goto(url)
        expect(page.get_by_text("SIMULATED")).to_be_visible()
        expect(page.locator("#step-count")).to_have_text("step 8")
        expect(page.locator("[aria-current]")).to_contain_text("discharge at 250 µA")
        expect(page.locator("#set-current")).to_have_text("set -250.00 µA")
        expect(page.locator("#plots .cartesianlayer .subplot")).to_have_count(4)
        assert page.locator("#picture").evaluate("picture => picture.naturalWidth") == 800
        page.screenshot(path=SCREENSHOTS / "live.png", full_page=True)

        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#state")).to_have_text("paused")
        expect(page.locator("#current")).to_have_text("0.00 µA")
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
        page.wait_for_function(CHARTS_FIT)
        page.screenshot(path=SCREENSHOTS / "phone.png", full_page=True)

        step = int(page.locator("#step-count").inner_text().split()[1])
        page.locator("#stop").press("Enter")
        page.keyboard.press("Escape")
        page.locator("#skip").press("Enter")
        page.get_by_role("button", name="Skip the step").press("Enter")
        expect(page.locator("#step-count")).to_have_text(f"step {step + 1}")
        page.locator("#stop").click()
        page.get_by_role("button", name="Stop the run").click()
        assert process.wait(30) == 5
        expect(page.get_by_text("Connection lost")).to_be_visible()
        expect(page.locator("#continue")).to_be_disabled()


def test_the_service_s_page_from_signing_in_to_a_report(tmp_path, browser_page):
    token = "correct-horse"
    page = browser_page
    write(tmp_path / "bench.yaml", "board: rev-b\ncamera: {device: twin}")
    with on_the_web(tmp_path, "serve", "--sim", env={"CYCLER_TOKEN": token}) as (_, url):
        page.goto(url)
        page.get_by_label("token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#state")).to_have_text("idle")
        page.locator("#probe").click()
        expect(page.locator("#probed")).to_contain_text(re.compile(r"3\.4\d+ V. The contact"))
        page.get_by_label("Preview").check()
        expect(page.locator("#picture")).to_be_visible()

        page.get_by_label("Start from").select_option("negative-half-cell")
        expect(page.locator("#verdict")).to_contain_text("2 cycles")
        page.get_by_label("cycles", exact=True).fill("3")
        expect(page.locator("#verdict")).to_contain_text("3 cycles")
        page.get_by_label("cycles", exact=True).fill("")
        page.get_by_label("cell.id").fill("A-7")
        page.get_by_label("The plan", exact=True).fill(plan_text("- rest: 5\n- pause"))
        expect(page.locator("#verdict")).to_contain_text('Line 5: "5" has no unit')
        expect(page.locator("#gutter .bad")).to_have_text("5")
        expect(page.locator("#submit")).to_be_disabled()

        more = f"name: '{EVIL}'\nnotes: '{EVIL}'"
        page.get_by_label("The plan", exact=True).fill(
            plan_text(f"- Charge at 90 uA for 1 min\n- pause: '{EVIL}'", more=more)
        )
        for number in (1, 2):
            page.locator("#submit").click()
            expect(page.locator("#verdict")).to_contain_text(f"Queued as {number}")
        expect(page.locator("#state")).to_have_text("paused")
        expect(page.locator("#plan-name")).to_contain_text("cell A-7")
        expect(page.locator("#notes")).to_have_text(EVIL)
        expect(page.locator("#runs")).to_contain_text(EVIL)
        assert page.locator("img[src=x]").count() == 0
        page.screenshot(path=SCREENSHOTS / "service.png", full_page=True)
        page.get_by_role("button", name="Remove").click()
        expect(page.locator("#queue")).to_have_text("Empty.")
        page.locator("#continue").click()
        expect(page.locator("#runs")).to_contain_text("finished")

        with page.expect_download() as download:
            page.get_by_role("link", name="steps.csv").click()
        assert "CC_CHG" in download.value.path().read_text()
        with page.expect_popup() as report:
            page.get_by_role("link", name="report").click()
        expect(report.value.locator("#chart0 .plot-container")).to_have_count(1)

        page.get_by_label("The plan", exact=True).fill(plan_text("- Charge at 90 uA for 20 s"))
        page.locator("#submit").click()
        expect(page.locator("#runs li")).to_have_count(2)
        expect(page.locator("#runs li").first).to_contain_text("A-7 1 cycle, finished")
        for box in page.locator("#runs input").all():
            box.check()
        with page.expect_popup() as report:
            page.locator("#compare").click()
        expect(report.value.locator("h1")).to_have_text("2 cells")


def test_a_plan_with_a_large_table_is_checked_once_at_a_time_and_queued(tmp_path, browser_page):
    page, checks, held = browser_page, [], []
    table = write(tmp_path / "t.csv", large_profile(7_000_000))
    with on_the_web(tmp_path, "serve", "--sim") as (_, url):
        page.goto(url)
        page.route("**/api/check", lambda route: held.append(route), times=1)
        page.on("request", lambda sent: sent.url.endswith("/check") and checks.append(sent))
        with page.expect_request("**/api/check"):
            page.get_by_label("The plan", exact=True).fill(plan_text("- profile: t.csv"))
        page.get_by_label("Tables").set_input_files(table)
        page.wait_for_timeout(1000)  # Longer than the pause after an edit.
        assert len(checks) == 1
        held[0].continue_()
        expect(page.locator("#verdict")).to_contain_text("Valid.")
        page.locator("#submit").click()
        expect(page.locator("#verdict")).to_contain_text("Queued as 1")


CYCLING = """\
    - repeat: 30
      steps:
        - {charge: 500 uA, until: 4.1 V}
        - {discharge: 500 uA, until: 3.5 V, name: out}
"""
FADING = "cell: {id: NMC-7, capacity: 20 uAh, chemistry: nmc, resistance: 100 ohm, fade: 2 %}"


def test_zooming_notes_jumps_and_amendments(tmp_path, browser_page):
    page, text = browser_page, plan_text(CYCLING, FADING, "limits: {voltage: [2.8 V, 4.3 V]}")
    at = {900: lambda launched: launched.run.commands.stop("x")}
    simulate(tmp_path, text, at=at)
    with on_the_web(tmp_path, "resume", "run", "--speed", 5) as (_, url):
        page.goto(url)
        expect(page.locator("#capacity .plot-container")).to_have_count(1)
        expect(page.locator("#halves .legend")).to_contain_text("cycle")
        assert page.evaluate(CHARTS_FIT)
        page.get_by_label("A note").fill(EVIL)
        page.get_by_role("button", name="Add note").click()
        expect(page.locator("#events")).to_contain_text(f"note: {EVIL}")

        area = page.locator("#plots .nsewdrag").first.bounding_box()
        y = area["y"] + area["height"] / 2
        page.mouse.move(area["x"] + area["width"] * 0.2, y)
        expect(page.locator("#plots .hoverlayer")).to_contain_text(re.compile(r"[34]\.\d+ V"))
        page.screenshot(path=SCREENSHOTS / "cycles.png", full_page=True)
        with page.expect_response(re.compile(r"/api/rows\?from=[12]\d\d\.")):
            page.mouse.down()
            page.mouse.move(area["x"] + area["width"] * 0.4, y, steps=5)
            page.mouse.up()
        shown = "document.getElementById('plots').layout.xaxis.range"
        zoom = page.evaluate(shown)
        for _ in range(2):
            with page.expect_response(re.compile("/api/timeline")):
                pass
        assert page.evaluate(shown) == zoom
        page.get_by_role("button", name="This cycle").click()
        assert page.evaluate(shown)[0] > zoom[1]

        page.locator("#amend").click()
        page.get_by_label("The changed plan").fill(text.replace("3.5 V", "5 V"))
        page.locator("#review").click()
        expect(page.locator("#proposal")).to_contain_text("not inside the voltage limits")
        expect(page.locator("#apply")).to_be_disabled()
        page.get_by_label("The changed plan").fill(text.replace("3.5 V", "3.4 V"))
        page.locator("#review").click()
        expect(page.locator("#apply")).to_be_enabled()
        assert fetch(url, "/api/amend", "POST", {"plan": text.replace("4.3 V", "4.2 V")})[0] == 200
        page.locator("#apply").click()
        expect(page.locator("#proposal")).to_contain_text("The amendment was not applied")
        expect(page.locator("#apply")).to_be_disabled()
        page.locator("#review").click()
        expect(page.locator("#proposal")).to_contain_text("This text started from version 1")
        expect(page.locator("#proposal")).to_contain_text("- limits: {voltage: [2.8 V, 4.2 V]}")
        page.screenshot(path=SCREENSHOTS / "amend.png")
        page.locator("#apply").click()
        expect(page.locator("#plan")).to_contain_text("until 3.4 V")
        page.locator("#target").select_option("2")
        page.locator("#skip-to").click()
        page.get_by_role("button", name="Skip to it").click()
        expect(page.locator("#events")).to_contain_text("skipped to step 2")
        assert page.locator("img[src=x]").count() == 0
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
        page.screenshot(path=SCREENSHOTS / "cycles-phone.png", full_page=True)
