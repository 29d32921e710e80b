"""The page in headless Chromium."""

import asyncio
import contextlib
import re

import pytest
from playwright.async_api import expect

from tests.support.cli import COMMAND, environment
from tests.support.rig import simulated, until
from tests.support.web import TOKEN, ask, chromium, served, web_site
from tools.simulator.broker import is_listening

MARKUP = "<img src=x onerror=alert(1)></h1><script>alert(2)</script>&amp;\"'"
expect.set_options(timeout=45_000)  # this only ends a failing test


@contextlib.asynccontextmanager
async def demo(*options):
    """The process, and the address that it prints."""
    process = await asyncio.create_subprocess_exec(
        *COMMAND, "demo", *options, stdout=asyncio.subprocess.PIPE, env=environment()
    )
    try:
        await process.stdout.readline()
        printed = re.search(r"http://127.0.0.1:(\d+)/", (await process.stdout.readline()).decode())
        await until(lambda: is_listening(int(printed[1])))
        yield process, printed[0]
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
        await process.communicate()


@pytest.fixture
async def page(program):
    async with chromium(program("chromium")) as browser:
        page = await browser.new_page(timezone_id="Asia/Tokyo")
        failures = []
        page.on("pageerror", lambda error: failures.append(error))
        page.on("dialog", lambda dialog: failures.append(dialog.message))
        yield page
        assert not failures


async def test_the_demo_s_page(page):
    fetched, complaints = [], []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    options = (
        f"--set=site.name={MARKUP}",
        "--set=site.currency=<b>E</b>",
        "--set=strategy.name=milp",
    )
    async with demo("--seconds=300", "--keep-running", *options) as (process, url):
        await page.goto(url)
        await expect(page.locator("h1")).to_have_text(MARKUP)
        await expect(page.locator(".currency").first).to_have_text("<b>E</b>")
        assert MARKUP in await page.title()
        assert await page.locator("img[src=x], h1 *, .currency *, #chart b").count() == 0

        await expect(page.locator("#soc")).to_have_text(re.compile(r"\d+ %"))
        await expect(page.locator("#chart .line.battery.ahead")).to_have_count(1)
        await expect(page.locator("#chart .line.buy")).to_have_count(1)
        await expect(page.locator("#health li", has_text="Inverter")).to_contain_text("OK")
        await page.locator("#chart").hover(position={"x": 800, "y": 100})
        await expect(page.locator("#tip")).to_contain_text(re.compile(r"expected.*Buy0\.\d+"))

        before = await page.locator("#soc").text_content()
        await page.locator("#minutes").select_option("1440")
        await page.get_by_role("button", name="Charge", exact=True).click()
        await expect(page.locator("#reason")).to_contain_text("Manual override: charge at 4000 W")
        await expect(page.locator("[aria-pressed=true]")).to_have_text("Charge")
        await expect(page.locator("#flow-battery")).to_contain_text("4.0 kWBattery charging")
        await expect(page.locator("#soc")).not_to_have_text(before)
        await page.get_by_role("button", name="Auto").click()
        await expect(page.locator("#reason")).not_to_contain_text("override")
        await expect(page.locator("[aria-pressed=true]")).to_have_text("Auto")

        await page.set_viewport_size({"width": 320, "height": 640})
        await expect(page.locator("#chart")).to_be_visible()
        assert await page.evaluate("document.documentElement.scrollWidth") == 320
        assert all(each.startswith(url) for each in fetched)
        assert not complaints

        process.terminate()
        await expect(page.locator("#state")).to_have_text("Stale")
        await expect(page.locator("#banner")).to_contain_text("No answer from wattkeep")
        await expect(page.get_by_role("button", name="Hold")).to_be_disabled()


async def test_signing_in_and_seeing_control_go_down(page, tmp_path):
    async with contextlib.AsyncExitStack() as daemon:
        async with simulated(web_site(tmp_path, token=True), speed=5) as site:
            port = await served(await daemon.enter_async_context(site.controlled()))
            await page.goto(f"http://127.0.0.1:{port}/")
            await page.locator("#token").fill("wrong")
            await page.keyboard.press("Enter")
            await expect(page.locator("#sign-in-error")).to_contain_text("not accepted")
            await expect(page.locator("main")).to_be_hidden()
            await page.locator("#token").fill(TOKEN)
            await page.keyboard.press("Enter")
            await expect(page.locator("#flow-load .value")).to_have_text("500 W")
            await page.reload()
            await expect(page.locator("#state")).to_have_text("Live")
            await expect(page.locator("#subtitle")).to_contain_text("Mon 12:0")  # not Tokyo's time
            await expect(page.locator("#cost-today")).to_contain_text("needs prices")
        await expect(page.locator("#state")).to_have_text("Down")
        await expect(page.locator("#flow-grid .value")).to_have_text("\N{EN DASH}")
        await expect(page.locator("#health .fault", has_text="Meter")).to_be_visible()


async def test_another_site_in_the_browser_can_neither_read_nor_command(page, tmp_path):
    async def other_site(reader, writer):
        await reader.readline()
        writer.write(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<p>another site")
        writer.close()

    attempts = """async (url) => {
        const body = '{"mode": "discharge"}', headers = {"Content-Type": "application/json"};
        const tried = await Promise.allSettled([
            fetch(url + "api/status").then((answer) => answer.text()),
            fetch(url + "api/override", {method: "POST", body, headers}),
            fetch(url + "api/override", {method: "POST", body, mode: "no-cors"}),
        ]);
        return tried.map((each) => each.status);
    }"""
    other = await asyncio.start_server(other_site, "127.0.0.1", 0)
    with contextlib.closing(other):
        async with simulated(web_site(tmp_path)) as site, site.controlled():
            port = await served(site)
            await page.goto(f"http://127.0.0.1:{other.sockets[0].getsockname()[1]}/")
            assert await page.evaluate(attempts, f"http://127.0.0.1:{port}/") == ["rejected"] * 3
            assert (await ask(port, "/api/status")).json["override"]["mode"] == "auto"
