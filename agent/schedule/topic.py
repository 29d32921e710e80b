"""Schedules from the topic that the site file allows. They outlast a restart."""

import asyncio
import functools
import hashlib
import math
import threading
from dataclasses import replace

import structlog

from agent.daemon.moment import Moment
from agent.errors import InputError, bad_input
from agent.links import mqtt
from agent.links.context import Context
from agent.links.supervisor import describe
from agent.links.tasks import in_thread, until_first_ends
from agent.outlook.schedule import scheduled
from agent.schedule import reading
from agent.schedule.ledger import REACH_S, Ledger, NewerError, read_ledger, write_ledger
from agent.settings.sections.schedule import ScheduleSection
from agent.settings.sections.site import SiteSection
from strategies import Situation

log = structlog.get_logger()

NAME = "schedule_topic"
STORE = "schedule_store"
TICK_S = 10.0
MAX_AHEAD_S = 300.0  # a time of issue beyond this would shut out every honest one after it
REFUSAL_SHOWN_S = 3600.0
LOG_EVERY_S = 60.0
# A few schedules in a row are each saved at once. A steady stream must spare the SD card.
SAVE_EVERY_S = 900.0
SAVES_IN_A_ROW = 4
LAST_SAVE_S = 3.0  # how long a stop waits for the disk, in real time


class ScheduleTopic:
    def __init__(self, context: Context, topic: str) -> None:
        site = context.settings[SiteSection]
        self._context, self._topic, self._zone = context, topic, site.zone
        self._hints = context.settings[ScheduleSection].read
        self._path = site.storage / "schedule.json"
        self._writable = not context.read_only
        self._ledger = self._saved = Ledger(topic)
        self._restored = False
        self._writing = threading.Lock()
        self._save_due_s = self._quiet_until_s = self._refused_until_s = -math.inf

    def observe(self, moment: Moment) -> None:
        pass

    def complete(self, situation: Situation) -> Situation:
        return scheduled(situation, self._ledger.battery_w)

    async def run(self) -> None:
        if not self._restored:  # only now, as before a reload the old daemon may yet save
            self._ledger = self._saved = self._restore()
            self._restored = True
        try:
            async with mqtt.connect(self._context, NAME) as connection:
                self._context.health.clear(NAME)
                await until_first_ends(self._listen(connection), self._tend())
        finally:
            await asyncio.wait([asyncio.ensure_future(self._save())], timeout=LAST_SAVE_S)

    async def _listen(self, connection: mqtt.Connection) -> None:
        async for message in connection.messages(self._topic, retained=True):
            await self.take(message.payload)

    async def take(self, payload: bytes) -> None:
        try:
            await self._take(payload)
        except InputError as error:
            self._refused_until_s = self._context.clock.monotonic_s() + REFUSAL_SHOWN_S
            self._context.health.fault(NAME, f"{error} The message is ignored.")
        await self._save_if_due()

    async def _take(self, payload: bytes) -> None:
        if not payload:
            self._ledger = replace(self._ledger, battery_w=None)
            self._log("schedule withdrawn")
            return
        parse = functools.partial(reading.parse, self._topic, payload, self._zone, self._hints)
        schedule, now_s = await in_thread(parse), self._context.clock.now_s()
        if (schedule.issued_s or 0) > now_s + MAX_AHEAD_S:
            raise bad_input(self._topic, None, "it was issued in the future", "Check both clocks.")
        if schedule.battery_w.start_s >= now_s + REACH_S:
            cause = f"it begins more than {REACH_S // 3600} hours from now"
            raise bad_input(self._topic, None, cause, "Send it later, or check both clocks.")
        digest = hashlib.sha256(payload).hexdigest()[:16]
        if objection := self._ledger.objection(schedule, digest, now_s):
            self._log("schedule ignored", cause=objection)
            return
        self._ledger = self._ledger.taking(schedule, digest, now_s)
        self._context.health.clear(NAME)
        self._log("schedule taken", **schedule.summary(self._zone))

    def _log(self, event: str, **details: str) -> None:
        now_s = self._context.clock.monotonic_s()
        if now_s >= self._quiet_until_s:
            self._quiet_until_s = max(self._quiet_until_s, now_s - 10 * LOG_EVERY_S) + LOG_EVERY_S
            log.info(event, topic=self._topic, **details)

    async def _tend(self) -> None:
        clock = self._context.clock
        while True:
            await clock.sleep(TICK_S)
            await self._save_if_due()
            if clock.monotonic_s() > self._refused_until_s:
                self._context.health.clear(NAME)

    def _restore(self) -> Ledger:
        try:
            return read_ledger(self._path, self._topic)
        except NewerError:
            self._writable = False
            fix = "Upgrade, or delete it."
            self._context.health.fault(STORE, f"{self._path} is from a newer wattkeep. {fix}")
        except (InputError, OSError) as error:
            log.warning("the held schedule is lost", cause=str(error))
        return Ledger(self._topic)

    async def _save_if_due(self) -> None:
        now_s = self._context.clock.monotonic_s()
        if self._ledger is not self._saved and now_s >= self._save_due_s:
            earliest_s = now_s - (SAVES_IN_A_ROW - 1) * SAVE_EVERY_S
            self._save_due_s = max(self._save_due_s, earliest_s) + SAVE_EVERY_S
            await self._save()

    async def _save(self) -> None:
        if not self._writable or (ledger := self._ledger) is self._saved:
            return
        try:
            await in_thread(lambda: self._write(ledger))
        except OSError as error:
            cause = f"{self._path} cannot be written ({describe(error)})"
            self._context.health.fault(STORE, f"{cause}, so a restart would lose the schedule.")
        else:
            self._saved = ledger
            self._context.health.clear(STORE)

    def _write(self, ledger: Ledger) -> None:
        with self._writing:  # a stop may come while an earlier write still runs
            write_ledger(self._path, ledger)
