"""The real daemon in real time, with a year of history: its page open, and under a flood."""

import asyncio
import contextlib
import shutil
import sys
import tempfile
import time
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import structlog

from agent.history.records import Batch, Day, Interval
from agent.history.store import FILE_NAME, Store
from agent.outlook import learned_file
from agent.settings.sections.web import WebSection
from strategies.forecasting.history import History
from tests.benchmarks.figure import Figure, cpu_s, memory_mb
from tests.support.cli import environment
from tests.support.process import daemon_process
from tests.support.rig import rig, simulated
from tests.support.web import ask, chromium, served, web_site
from tools.simulator import weather

TARIFF = {"buy": "23:00-07:00 0.18\n17:00-21:00 0.42\n0.30", "sell": 0.07}
WEATHER = weather.generated(UTC, 5000)
WATCHED_S = 180  # three plans, and three redrawn charts
FLOOD_S = 20
FLOODERS = 60


def measure():
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_past(folder / "data")
        if browser := shutil.which("chromium"):
            for strategy in ("milp", "stochastic"):
                peak_mb, share = asyncio.run(_with_the_page_open(folder, strategy, browser))
                yield Figure(f"peak resident memory, {strategy}, page open", peak_mb, "MB", 80)
                yield Figure(f"share of one core, {strategy}, page open", 100 * share, "%", 2)
        else:
            print("  chromium is missing, so the page is not measured")
        late_s, share = asyncio.run(_under_a_flood(folder))
        yield Figure("most work between two turns, under a flood", 1000 * late_s, "ms", 100)
        yield Figure("share of one core under that flood", 100 * share, "%")


def _write_past(folder):
    """A year of minutes in the history, and the eight weeks that the forecaster keeps."""
    now_s, batch, learned = int(time.time()) // 60 * 60, Batch(), History()
    for start_s in range(now_s - 365 * 86400, now_s, 60):
        batch.minutes[start_s] = Interval(60, 60 * 500, 60 * 800, 0, 60 * 300, 0, 0, 60 * 50)
    for start_s in range(now_s - 365 * 86400, now_s, 86400):
        batch.days[f"{datetime.fromtimestamp(start_s, UTC):%F}"] = Day(12_000, priced_s=86400)
    for at_s in range(now_s - 56 * 86400, now_s, 300):
        learned.learn(at_s, at_s + 300, WEATHER.load_w(at_s), WEATHER.pv_w(at_s), False)
    Store(folder / FILE_NAME).write(batch)
    learned_file.write_history(folder / learned_file.FILE_NAME, learned)


async def _with_the_page_open(folder, strategy, program):
    settings = web_site(
        folder, strategy={"name": strategy}, tariff=TARIFF, home_assistant={"discovery": "yes"}
    )
    web = settings[WebSection]
    async with (
        simulated(settings, speed=1, start_s=time.time()) as site,
        daemon_process(settings.path) as daemon,
        chromium(program) as browser,
    ):
        site.plant.weather = WEATHER
        await daemon.logs("order")
        page, pid, polls = await browser.new_page(), daemon.process.pid, []
        page.on("response", lambda response: polls.append(response.ok))
        used_s, start_s = cpu_s(pid), time.monotonic()
        await page.goto(web.url)
        await asyncio.sleep(WATCHED_S)
        share = (cpu_s(pid) - used_s) / (time.monotonic() - start_s)
        assert all(polls) and len(polls) > 0.8 * WATCHED_S
        assert await page.locator("#chart .line.battery.ahead").count()
        assert not (await ask(web.listen.port, "/healthz")).json["faults"]
        return memory_mb(pid), share


async def _under_a_flood(folder):
    """A 10 ms timer on the daemon's loop stands for control. It reads processor time, which
    other programs on the machine do not add to."""
    async with rig(web_site(folder, tariff=TARIFF), speed=1, start_s=time.time()) as site:
        command = sys.executable, "-m", __name__, str(await served(site))
        flood = await asyncio.create_subprocess_exec(*command, env=environment())
        start_s, used_s = time.monotonic(), [time.process_time()]
        while flood.returncode is None:
            await asyncio.sleep(0.01)
            used_s.append(time.process_time())
        assert flood.returncode == 0
        share = (used_s[-1] - used_s[0]) / (time.monotonic() - start_s)
        return max(later - earlier for earlier, later in pairwise(used_s)), share


async def _flood(port):
    """From several loopback addresses: the costliest routes, and requests that never end."""
    month = (
        f"/api/history?step_s=3600&from={datetime.fromtimestamp(time.time() - 31 * 86400, UTC):%F}"
    )
    routes = "/api/status", "/api/outlook", "/metrics", month
    requests = [f"GET {route} HTTP/1.1\r\nHost: localhost\r\n\r\n" * 50 for route in routes]
    requests.append("GET / HTTP/1.1\r\n" + "a: b\r\n" * 2000)

    async def pester(number):
        own = f"127.0.0.{2 + number % 7}", 0
        while True:
            with contextlib.suppress(OSError):
                reader, writer = await asyncio.open_connection("127.0.0.1", port, local_addr=own)
                with contextlib.closing(writer):
                    writer.write(requests[number % len(requests)].encode())
                    await reader.read()
            await asyncio.sleep(0.01)

    await asyncio.wait([asyncio.create_task(pester(n)) for n in range(FLOODERS)], timeout=FLOOD_S)


if __name__ == "__main__":
    asyncio.run(_flood(int(sys.argv[1])))
