"""The real daemon against the simulator: memory, and zero export on measured data."""

import asyncio
import tempfile
import time
from datetime import UTC
from pathlib import Path

import structlog

from agent.clock import Clock
from agent.files.job import Job
from agent.files.series import read
from agent.links.context import Context
from agent.settings.model import site_of
from tests.benchmarks.figure import Figure, memory_mb
from tests.support.paths import SHARED
from tests.support.process import daemon_process
from tests.support.rig import NOON_S, simulated, until
from tests.support.sites import load_site
from tools.simulator.broker import free_port
from tools.simulator.plant import Lag, Plant, Totals, Weather
from tools.simulator.simulation import simulation
from tools.simulator.world import World

TARIFF = {"buy": "23:00-07:00 0.15\n0.35", "sell": 0.05}
BIG_BATTERY = {"capacity_wh": 20_000, "max_charge_w": 5000, "max_discharge_w": 5000}
SPEED = 40  # any delay on the machine counts 40-fold against the daemon


def measure():
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())  # the simulator's own log
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for strategy, limit_mb in ("unircon", 55), ("milp", 70):
            peak_mb = asyncio.run(_peak_memory_mb(folder, strategy))
            yield Figure(f"peak resident memory with {strategy}", peak_mb, "MB", limit_mb)
        yield Figure(
            "export over 100 W after a 2 kW drop, worst of 5", asyncio.run(_drops(folder)), "s", 5
        )
        if SHARED.is_dir():
            totals = asyncio.run(_six_hours(folder))
            yield Figure("exported in six measured hours", totals.export_wh, "Wh", 250)
            yield Figure("imported in six measured hours", totals.import_wh, "Wh", 300)


async def _peak_memory_mb(folder, strategy):
    """Over a simulated hour, with history and the web server on."""
    web = {"listen": f"127.0.0.1:{free_port()}"}
    settings = load_site(folder, strategy={"name": strategy}, tariff=TARIFF, web=web)
    async with (
        simulated(settings, speed=120) as site,
        daemon_process(settings.path, "--clock=120") as daemon,
    ):
        await daemon.logs("order")
        await site.world.context.clock.sleep(3600)
        assert not [each for each in daemon.events("fault") if each["part"] == "strategy"]
        return memory_mb(daemon.process.pid)


async def _drops(folder):
    """In real time, at five moments between two readings."""
    settings, worst_s = load_site(folder, strategy={"name": "unircon"}), 0
    async with simulated(settings, speed=1) as site, daemon_process(settings.path):
        for number in range(5):
            site.set_weather(2500, 1000)
            await site.settles(grid_w=0, battery_w=-1500)
            await asyncio.sleep(0.4 * number)
            site.set_weather(500, 1000)
            start_s = site.plant.time_s
            while (plant := site.plant).time_s < start_s + 10:
                if plant.grid_w < -100:
                    worst_s = max(worst_s, plant.time_s - start_s)
                await asyncio.sleep(0.01)
    return worst_s


async def _six_hours(folder):
    """RAE house 1's load with the Cyprus PV, each from its first row, and an empty battery."""
    load = read(Job(SHARED / "data/fast_rae_house1_1s.csv.gz", UTC)).series["load"]
    pv = read(Job(SHARED / "data/fast_cyprus_30s.csv.gz", UTC)).series["pv"]
    battery = BIG_BATTERY | {"min_soc_pct": 0}
    settings = load_site(folder, strategy={"name": "unircon"}, battery=battery)
    timing = SPEED, NOON_S, time.time()
    plant = Plant(site_of(settings).battery, Weather(lambda _: 0, lambda _: 0), NOON_S, 0, Lag(1))
    world = World(Context(settings, Clock.accelerated(*timing)), plant)
    clock = f"--clock={','.join(map(str, timing))}"
    async with simulation(world), daemon_process(settings.path, clock) as daemon:
        await daemon.logs("order")
        start_s = int(world.plant.time_s)
        plant.totals = Totals()
        plant.weather = Weather(
            lambda at_s: load.values[min(int(at_s - start_s), len(load.values) - 1)],
            lambda at_s: pv.at(pv.start_s + at_s - start_s),
        )
        await until(lambda: world.plant.time_s >= start_s + 6 * 3600, patience_s=7 * 3600 / SPEED)
        return plant.totals
