"""What all optimisations share: the solver, and the site's own prices."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import replace

from agent.files.curve import read_curve
from agent.files.job import MAX_DAEMON_ROWS, Job
from agent.files.watched import WatchedFile
from agent.links.context import Context
from agent.links.tasks import in_thread
from agent.profess.running.inputs import Prices
from agent.settings.sections.site import SiteSection
from agent.settings.sections.tariff import TariffSection
from strategies.model.spot import known_at
from strategies.planning.planner import Plan, Problem, plan


class Workshop:
    def __init__(self, context: Context) -> None:
        self._clock = context.clock
        self._zone = zone = context.settings[SiteSection].zone
        section = context.settings[TariffSection]
        # No month's peak is known here, so a demand charge cannot be weighed.
        self._tariff = section.tariff and replace(section.tariff, demand_charge_per_kw=0.0)
        self._spot = section.spot_file and WatchedFile(
            section.spot_file,
            lambda path: read_curve(Job(path, zone, section.spot_read, "price", MAX_DAEMON_ROWS)),
        )
        if self._spot:
            self._spot.refresh()
            if self._spot.error:
                raise self._spot.error
        self._turn = asyncio.Lock()
        self._work: asyncio.Future[Plan] | None = None

    @property
    def prices(self) -> Prices:
        if not (self._tariff and self._spot and self._spot.content):
            return Prices(self._tariff)
        known = self._clock.now_s(), self._tariff.spot_published_at, self._zone
        return Prices(self._tariff, known_at(self._spot.content, *known))

    @contextlib.asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Plans take turns, so that memory is needed for only one."""
        async with self._turn:
            if self._work:
                await asyncio.wait(
                    [self._work]
                )  # a thread outlives an optimisation that is stopped
                self._work = None
            if self._spot:
                await in_thread(self._spot.refresh)
            yield

    async def plan(self, problem: Problem) -> Plan:
        self._work = in_thread(lambda: plan(problem))
        self._work.add_done_callback(asyncio.Future.exception)  # also if nobody waits by then
        return await asyncio.shield(self._work)
