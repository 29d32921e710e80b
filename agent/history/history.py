"""The daemon's history: gathered in memory, and written in batches off the event loop."""

import asyncio
from dataclasses import replace

import structlog

from agent.daemon.moment import Moment
from agent.errors import DeviceError
from agent.history.records import Batch, Day, Interval
from agent.history.store import FILE_NAME, DamagedError, Store
from agent.history.tally import Prices, Tally
from agent.links.context import Context
from agent.links.supervisor import describe
from agent.links.tasks import in_thread
from agent.settings.sections.site import SiteSection
from strategies.model.site import Site

log = structlog.get_logger()

BATCH_S = 300.0
THIN_EVERY_S = 86400.0
MAX_UNWRITTEN = 2 * 24 * 60  # minutes, and orders, that wait for a disk that fails
LAST_WRITE_S = 5.0  # real seconds that a stopping daemon waits for the disk


class History:
    def __init__(self, context: Context, site: Site, prices: Prices) -> None:
        self._context = context
        self._store = Store(context.settings[SiteSection].storage / FILE_NAME)
        self._tally = Tally(site, prices)
        self._unwritten = Batch()
        self._written_days: dict[str, Day] | None = None  # None until the file has been checked
        self._writing: asyncio.Task[None] | None = None
        self._disk = asyncio.Lock()
        self._thinned_at_s = context.clock.monotonic_s()

    @property
    def days(self) -> dict[str, Day] | None:
        """Every day by ISO date, up to this instant. None while the file cannot be read."""
        if self._written_days is None:
            return None
        days = dict(self._written_days)
        for batch in self._unwritten, self._tally.batch:
            for date, day in batch.days.items():
                days[date] = replace(days.get(date, Day()))
                days[date].add(day)
        return days

    async def intervals(self, step_s: int, from_s: float, to_s: float) -> dict[int, Interval]:
        """Sums by start, up to this instant. Raises ``DeviceError`` if the file cannot be read."""
        async with self._disk:
            found = await in_thread(lambda: dict(self._store.intervals(step_s, from_s, to_s)))
            for batch in self._unwritten, self._tally.batch:
                for start_s, minute in batch.minutes.items():
                    if from_s <= start_s < to_s:
                        found.setdefault(start_s // step_s * step_s, Interval()).add(minute)
        return dict(sorted(found.items()))

    def observe(self, moment: Moment) -> None:
        self._tally.observe(moment)
        if max(len(self._tally.batch.minutes), len(self._tally.batch.orders)) > 2 * MAX_UNWRITTEN:
            self._tally.batch.trim(MAX_UNWRITTEN)  # the disk hangs

    async def run(self) -> None:
        try:
            await self._start_write(gather=False)
            while True:
                await self._context.clock.sleep(BATCH_S)
                await self._start_write()
        finally:
            await asyncio.wait([self._start_write()], timeout=LAST_WRITE_S)

    def _start_write(self, gather: bool = True) -> "asyncio.Future[None]":
        """A write that has begun is seen through, or its batch could be written twice."""
        self._writing = asyncio.create_task(self._write(gather))
        return asyncio.shield(self._writing)

    async def _write(self, gather: bool) -> None:
        async with self._disk:
            if gather:
                self._unwritten.add(self._tally.batch)
                self._unwritten.trim(MAX_UNWRITTEN)
                self._tally.batch = Batch()
            try:
                try:
                    await self._flush()
                except DamagedError as error:
                    if self._context.read_only:
                        raise
                    aside = await in_thread(self._store.set_aside)
                    log.error("history set aside", cause=str(error), kept_as=str(aside))
                    self._written_days = None
                    await self._flush()
            except (DeviceError, OSError) as error:
                self._context.health.fault("history", f"cannot be written: {describe(error)}")
            else:
                self._context.health.clear("history")

    async def _flush(self) -> None:
        store, now_s = self._store, self._context.clock.monotonic_s()
        if self._written_days is None:
            if not self._context.read_only:
                await in_thread(store.verify)
            self._written_days = await in_thread(store.days)
            self._thinned_at_s = now_s - THIN_EVERY_S
        if self._context.read_only or not self._unwritten:
            return
        await in_thread(lambda: store.write(self._unwritten))
        for date, day in self._unwritten.days.items():
            self._written_days.setdefault(date, Day()).add(day)
        self._unwritten = Batch()
        if now_s >= self._thinned_at_s + THIN_EVERY_S:
            self._thinned_at_s = now_s
            await in_thread(store.thin)
