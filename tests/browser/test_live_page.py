from playwright.sync_api import expect

from tests.support.harness import ROOT, plan_text, write
from tests.support.processes import on_the_web

SCREENSHOTS = ROOT / "build/screenshots"
EVIL = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=60_000)


def test_an_operator_watches_and_steers_a_run_with_the_keyboard(tmp_path, browser_page):
    page = browser_page
    with on_the_web(tmp_path, "run", ROOT / "plans/optical.yaml", "--speed", 150) as (process, url):
        page.goto(url)
        expect(page.get_by_text("SIMULATED")).to_be_visible()
        expect(page.locator("#step-count")).to_have_text("step 8")
        expect(page.locator("[aria-current]")).to_contain_text("discharge at 250 µA")
        expect(page.locator("#set-current")).to_have_text("set -250.00 µA")
        assert page.locator("#plots svg").count() == 4
        assert page.locator("#picture").evaluate("picture => picture.naturalWidth") == 800
        page.screenshot(path=SCREENSHOTS / "live.png", full_page=True)

        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#state")).to_have_text("paused")
        expect(page.locator("#current")).to_have_text("0.00 µA")
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("() => document.querySelector('svg').viewBox.baseVal.width < 390")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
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
        page.get_by_label("Preview").check()
        expect(page.locator("#picture")).to_be_visible()

        page.get_by_label("Start from").select_option("formation")
        expect(page.locator("#verdict")).to_contain_text("2 cycles")
        page.get_by_label("The plan").fill(plan_text("- rest: 5\n- pause"))
        expect(page.locator("#verdict")).to_contain_text('Line 5: "5" has no unit')
        expect(page.locator("#gutter .bad")).to_have_text("5")
        expect(page.locator("#submit")).to_be_disabled()

        more = f"name: '{EVIL}'\nnotes: '{EVIL}'"
        page.get_by_label("The plan").fill(
            plan_text(f"- Charge at 90 uA for 1 min\n- pause: '{EVIL}'", more=more)
        )
        for number in (1, 2):
            page.locator("#submit").click()
            expect(page.locator("#verdict")).to_contain_text(f"Queued as {number}")
        expect(page.locator("#state")).to_have_text("paused")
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
