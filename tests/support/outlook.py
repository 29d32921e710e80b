"""The daemon's sources of forecasts and prices, without the rest of the daemon."""

import contextlib

from agent.clock import Clock
from agent.links.context import Context
from agent.outlook import feeds, files
from agent.settings.model import site_of
from strategies import Situation
from tests.support.data_files import plain
from tests.support.rig import NOON_S, running
from tests.support.sites import load_site
from tests.support.virtual_time import VirtualTime


class Timeline:
    """Virtual time over several runs, as of a daemon that is stopped and started."""

    def __init__(self, start_s=NOON_S):
        self._run = VirtualTime(start_s)
        self.clock = Clock(lambda: self._run.clock.now_s(), lambda: self._run.elapsed_s)

    def run(self, coroutine):
        self._run = VirtualTime(self.clock.now_s())
        return self._run.run(coroutine)

    def skip(self, duration_s):
        self._run.wall_offset_s += duration_s


class Outlook:
    def __init__(self, folder, clock, read_only=False, **sections):
        self.context = Context(load_site(folder, **sections), clock, read_only)
        self.sources = files.sources(self.context) | feeds.sources(self.context)

    @property
    def faults(self):
        return {name: cause for name, cause in self.context.health.causes.items() if cause}

    def situation(self):
        now_s, site = self.context.clock.now_s(), site_of(self.context.settings)
        situation = Situation(now_s, site, soc_pct=50, load_w=0, pv_w=0)
        for source in self.sources.values():
            situation = source.complete(situation)
        return situation

    def hours(self, field, start_s, count=1):
        """Hourly means, with None where nothing is known."""
        curve = getattr(self.situation(), field)
        edges_s = [start_s + 3600 * hour for hour in range(count + 1)]
        return plain(curve.means(edges_s)) if curve else [None] * count

    @contextlib.asynccontextmanager
    async def running(self):
        async with contextlib.AsyncExitStack() as stack:
            for source in self.sources.values():
                await stack.enter_async_context(running(source.run()))
            yield self

    async def run_for(self, duration_s):
        async with self.running():
            await self.context.clock.sleep(duration_s)
