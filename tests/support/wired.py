"""The real daemon wired straight to the plant, in virtual time: hours pass in a moment."""

import asyncio
import contextlib
from dataclasses import dataclass, field, replace

from agent.daemon.daemon import Daemon
from agent.errors import DeviceError
from agent.links.context import Context
from agent.meters.meter import MeterReading, MeterSection
from agent.routers.router import Report, RouterSection
from agent.settings import site_file
from agent.settings.model import site_of
from agent.settings.schema import Settings, resolve
from tests.support.rig import running, steady
from tests.support.sites import load_site
from tests.support.virtual_time import VirtualTime
from tools.simulator.plant import Lag, Plant


class Wired:
    def __init__(self, folder, load_w=1000, pv_w=0, soc_pct=50, read_only=False, **sections):
        self.time = VirtualTime()
        self.sent = []  # (seconds since the start, Command)
        self.meter_says = lambda grid_w: MeterReading(grid_w)  # or None for silence
        self.router_says = lambda report: report
        self.router_up = True
        self.router_attempts_s = []

        loaded = load_site(folder, **sections)
        found = {
            name: loaded[resolve(site_file.SECTIONS[name])] for name in site_file.DAEMON_SECTIONS
        }
        devices = {
            "meter": _Meter(wired=self, invert=found["meter"].invert),
            "router": _Router(wired=self),
        }
        self.context = Context(Settings(loaded.path, found | devices), self.time.clock, read_only)
        battery = replace(site_of(loaded).battery, min_soc_pct=0, max_soc_pct=100)
        self._plant = Plant(battery, steady(load_w, pv_w), 0, soc_pct, Lag())
        self.daemon = Daemon(self.context)

    @property
    def plant(self):
        self._plant.advance(self.time.elapsed_s)
        return self._plant

    @property
    def reason(self):
        return self.daemon.view.moment.reason

    @property
    def faults(self):
        return {name: cause for name, cause in self.context.health.causes.items() if cause}

    def play(self, script):
        """Run the daemon for as long as the coroutine function does."""

        async def main():
            async with running(self.daemon.run()) as daemon:
                await script()
                assert not daemon.done()

        self.time.run(main())

    def run_for(self, seconds):
        self.play(lambda: asyncio.sleep(seconds))


@dataclass(frozen=True, kw_only=True)
class _Meter(MeterSection):
    wired: Wired = field(repr=False)

    def open(self, context):
        return self

    async def readings(self):
        while True:
            await asyncio.sleep(self.interval_s)
            if reading := self.wired.meter_says(self.wired.plant.grid_w):
                yield reading


@dataclass(frozen=True, kw_only=True)
class _Router(RouterSection):
    wired: Wired = field(repr=False)

    @contextlib.asynccontextmanager
    async def connect(self, context, safe):
        self.wired.router_attempts_s.append(self.wired.time.elapsed_s)
        self._check()
        yield self

    async def reports(self):
        await asyncio.sleep(0.3)
        while True:
            self._check()
            plant = self.wired.plant
            yield self.wired.router_says(Report(plant.soc_pct, plant.battery_w, plant.pv_w))
            await asyncio.sleep(2)

    async def send(self, command):
        self._check()
        self.wired.sent.append((self.wired.time.elapsed_s, command))
        self.wired.plant.set_battery(command.battery_w)
        self.wired.plant.limit_pv(command.pv_limit_w)

    def _check(self):
        if not self.wired.router_up:
            raise DeviceError("unplugged")
