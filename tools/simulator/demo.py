"""A made-up day: a broker, the simulator, and the real daemon in a process of its own."""

import asyncio
import contextlib
import signal
import sys
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from agent.clock import Clock
from agent.errors import DeviceError
from agent.links.context import Context
from agent.outlook import learned_file
from agent.resources import CONFIG_DIR
from agent.settings import site_file
from agent.settings.model import controlled_site_of
from agent.settings.sections.site import SiteSection
from agent.settings.sections.strategy import StrategySection
from agent.settings.sections.tariff import TariffSection
from agent.settings.sections.web import WebSection
from strategies.forecasting.history import History
from strategies.model.series import QUARTER_HOUR_S, cut
from strategies.model.site import Site
from strategies.model.tariff import Tariff
from tools.simulator import readout, weather
from tools.simulator.broker import HOST, free_port
from tools.simulator.plant import Lag, Plant, Totals, Weather
from tools.simulator.simulation import simulation
from tools.simulator.world import World

SITE_FILE = CONFIG_DIR / "simulated.ini"
DAY_S = 86400
START_UP_S = 2.0  # real seconds before midnight, in which the daemon starts
READINGS_PER_REAL_S = 60  # what a small computer carries with ease


@dataclass
class Bill:
    """What the day cost, beside the same house and PV with no battery."""

    site: Site
    tariff: Tariff
    cost: float = 0.0
    cost_without_battery: float = 0.0
    _import_wh: float = 0.0
    _export_wh: float = 0.0

    def add(self, plant: Plant, start_s: float, end_s: float) -> None:
        (buy,), (sell,) = self.tariff.prices((start_s, end_s), self.site.timezone)
        imported_wh, exported_wh = plant.totals.import_wh, plant.totals.export_wh
        self.cost += (imported_wh - self._import_wh) * buy / 1000
        self.cost -= (exported_wh - self._export_wh) * sell / 1000
        self._import_wh, self._export_wh = imported_wh, exported_wh
        for from_s, to_s in cut(start_s, end_s, 60):
            net_w = plant.weather.load_w(from_s) - plant.weather.pv_w(from_s)
            grid_w = max(net_w, -self.site.max_export_w)
            price = buy if grid_w > 0 else sell
            self.cost_without_battery += grid_w * price * (to_s - from_s) / 3.6e6


async def play(folder: Path, overrides: list[str], day_s: float, keep_running: bool) -> None:
    """``day_s`` is how many real seconds the day takes."""
    speed = DAY_S / day_s
    interval_s = min(max(1.0, speed / READINGS_PER_REAL_S), 600)
    overrides = [*_fast_site(folder, interval_s), *overrides]
    settings = site_file.load(SITE_FILE, overrides, site_file.DAEMON_SECTIONS)
    site, tariff = controlled_site_of(settings), settings[TariffSection].tariff
    today = datetime.now(site.timezone).replace(hour=0, minute=0, second=0, microsecond=0)
    played = weather.generated(site.timezone, min(site.pv_peak_w, 50_000))
    _teach(folder, played, today.timestamp() - START_UP_S * speed)
    timing = speed, today.timestamp() - START_UP_S * speed, time.time()
    battery = replace(site.battery, min_soc_pct=0, max_soc_pct=100)
    plant = Plant(battery, played, timing[1], site.battery.min_soc_pct, Lag())
    world = World(Context(settings, Clock.accelerated(*timing)), plant, max(2.0, interval_s))
    options = [f"--clock={','.join(map(str, timing))}", *(f"--set={each}" for each in overrides)]

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with simulation(world) as broker, _daemon(options, folder / "daemon.log", stop):
        strategy = settings[StrategySection].name
        print(f"A made-up day in {day_s:g} s: the daemon runs {strategy} over Modbus and {broker}.")
        if url := settings[WebSection].url:
            print(f"Watch it at {url}{'' if keep_running else ' (--keep-running keeps it there)'}")
        print(
            f"Battery power is positive on charge, and grid power on import.\n\n{readout.HEADING}",
            flush=True,
        )
        bill = Bill(site, tariff) if tariff else None
        await _follow(world, today.timestamp(), bill, stop)
        print(f"\n{readout.summary(plant.totals)}")
        if bill:
            _print_saving(bill, settings[SiteSection].currency, plant.soc_pct)
        if keep_running and not stop.is_set():
            print(
                f"\nStill running{f' at {url}' if url else ''}. Press Ctrl-C to stop.", flush=True
            )
            await stop.wait()


def _teach(folder: Path, played: Weather, until_s: float) -> None:
    """Leave what the daemon would have learned in the two weeks before."""
    history = History()
    for start_s, end_s in cut(until_s - 14 * DAY_S, until_s, 300):
        history.learn(start_s, end_s, played.load_w(start_s), played.pv_w(start_s), False)
    learned_file.write_history(folder / learned_file.FILE_NAME, history)


def _fast_site(folder: Path, interval_s: float) -> list[str]:
    """Free ports, and timings that suit the accelerated clock."""
    return [
        "strategy.name=stochastic",
        f"site.data_dir={folder}",
        f"mqtt.port={free_port()}",
        f"web.listen={HOST}:{free_port()}",
        f"meter.address=tcp://{HOST}:{free_port()}",
        f"meter.interval_s={interval_s}",
        f"meter.stale_after_s={min(3600, 60 * interval_s)}",
        f"strategy.period_s={min(900, max(60, round(interval_s / 5) * 60))}",
        "router.repeat_s=30",
    ]


@contextlib.asynccontextmanager
async def _daemon(options: list[str], log: Path, stop: asyncio.Event) -> AsyncIterator[None]:
    with log.open("wb") as file:
        command = sys.executable, "-m", "tools.cli", "run", str(SITE_FILE), *options
        daemon = await asyncio.create_subprocess_exec(*command, stderr=file, cwd=log.parent)
    ended = asyncio.create_task(daemon.wait())
    ended.add_done_callback(lambda _: stop.set())
    try:
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            daemon.terminate()
        status = await ended
    if status not in (0, -signal.SIGTERM, 130):
        raise DeviceError(f"the daemon failed:\n{log.read_text()[-2000:]}")


async def _follow(world: World, midnight_s: float, bill: Bill | None, stop: asyncio.Event) -> None:
    clock, zone = world.context.clock, world.context.settings[SiteSection].zone
    await clock.sleep(midnight_s - clock.now_s())
    world.plant.totals = Totals()
    for start_s, end_s in cut(midnight_s, midnight_s + DAY_S, QUARTER_HOUR_S):
        if stop.is_set():
            return
        if (start_s - midnight_s) % 1800 == 0:
            print(readout.line(world.plant, zone), flush=True)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout((end_s - clock.now_s()) / clock.speed):
                await stop.wait()
        if bill:
            bill.add(world.plant, start_s, min(end_s, max(clock.now_s(), start_s + 1)))


def _print_saving(bill: Bill, currency: str, soc_pct: float) -> None:
    saved = bill.cost_without_battery - bill.cost
    print(
        f"{'Saved':12}{saved:8.2f} {currency} against no battery"
        f" ({bill.cost:.2f} instead of {bill.cost_without_battery:.2f}),"
        f" with {soc_pct:.0f} % left for tomorrow"
    )
