"""A forecast or prices published over MQTT, in any form that a file may have."""

import functools
import math
from datetime import datetime, timedelta

import structlog

from agent.daemon.moment import Moment
from agent.errors import InputError
from agent.feeds.cache import Cache
from agent.files.curve import read_curve
from agent.files.hints import Hints
from agent.files.job import MAX_DAEMON_ROWS, Job
from agent.links import mqtt
from agent.links.context import Context
from agent.links.tasks import in_thread, until_first_ends
from agent.outlook.overlay import knows, overlaid, stand_in
from agent.settings.sections.site import SiteSection
from strategies import Situation
from strategies.model.series import QUARTER_HOUR_S, DailyProfile, Series

log = structlog.get_logger()

TICK_S = 10.0
SAVE_EVERY_S = 900.0  # spares the SD card, however often the topic is published


class Topic:
    def __init__(self, context: Context, name: str, role: str, topic: str, hints: Hints) -> None:
        self._context, self._name, self._role = context, name, role
        self._topic, self._hints = topic, hints
        self._zone = context.settings[SiteSection].zone
        self._cache = Cache(context, name, role, f"{topic} {hints}")
        self._cause = ""  # why the last message was of no use
        self._notes: list[str] = []
        self._unsaved = False
        self._save_due_s = -math.inf

    def observe(self, moment: Moment) -> None:
        pass

    def complete(self, situation: Situation) -> Situation:
        return overlaid(situation, self._role, self._cache.current(situation.time_s))

    async def run(self) -> None:
        async with mqtt.connect(self._context, self._name) as connection:
            await until_first_ends(self._listen(connection), self._tend())

    async def _listen(self, connection: mqtt.Connection) -> None:
        async for message in connection.messages(self._topic, retained=True):
            if message.payload:  # an empty one only clears what the broker retains
                self._cause = await self._take(message)
                self._unsaved |= not self._cause
                self._report()

    async def _take(self, message: mqtt.Message) -> str:
        """Why it is of no use, if so."""
        job = Job(
            self._topic, self._zone, self._hints, self._role, MAX_DAEMON_ROWS, message.payload
        )
        try:
            curve = await in_thread(functools.partial(read_curve, job))
        except InputError as error:
            return str(error)
        if job.notes and job.notes != self._notes:
            log.warning("assumed", topic=self._topic, note=" ".join(job.notes))
        self._notes, now_s = job.notes, self._context.clock.now_s()
        if isinstance(curve, DailyProfile):
            if message.retained:
                held = knows(self._cache.current(now_s), now_s)
                cause = "the broker holds 24 values of unknown age. Publish them again."
                return "" if held else f"{self._topic}: {cause}"
            curve = self._dated(curve, now_s)
        taken = self._cache.take(curve, now_s)
        return "" if taken else f"{self._topic}: the message is for other days."

    def _dated(self, profile: DailyProfile, now_s: float) -> Series:
        """24 prices are today's. A forecast repeats until it expires."""
        midnight = datetime.fromtimestamp(now_s // 1, profile.timezone)
        midnight = midnight.replace(hour=0, minute=0, second=0)
        start_s = midnight.timestamp()
        end_s = (midnight + timedelta(1 if self._role == "price" else 3)).timestamp()
        frame = Series(start_s, QUARTER_HOUR_S, range(round((end_s - start_s) / QUARTER_HOUR_S)))
        return Series(start_s, QUARTER_HOUR_S, profile.means(frame.edges_s))

    async def _tend(self) -> None:
        clock = self._context.clock
        while True:
            await clock.sleep(TICK_S)
            self._report()
            if self._unsaved and clock.monotonic_s() >= self._save_due_s:
                self._unsaved, self._save_due_s = False, clock.monotonic_s() + SAVE_EVERY_S
                await self._cache.save()

    def _report(self) -> None:
        now_s, health = self._context.clock.now_s(), self._context.health
        if not knows(self._cache.current(now_s), now_s):
            cause = self._cause or f"{self._topic} has delivered nothing for the present."
            health.fault(self._name, f"{cause} {stand_in(self._role)}")
        elif self._cause:
            health.fault(self._name, f"{self._cause} The last good message is in use.")
        else:
            health.clear(self._name)
