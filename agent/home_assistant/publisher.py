"""Keeps Home Assistant told: what the site is, whether it is there, and what it is doing."""

import asyncio
import contextlib
import json
import math

from agent.daemon.moment import Moment
from agent.daemon.view import SiteView
from agent.home_assistant.discovery import Topics, announcements
from agent.home_assistant.totals import EnergyTotals
from agent.links import mqtt, payloads
from agent.links.tasks import until_first_ends
from agent.settings.sections.home_assistant import HomeAssistantSection
from agent.web.status import status

NAME = "home assistant"
MIN_GAP_S = 0.5  # real seconds between two rounds, whatever asks for them
RETAINED_WAIT_S = 5.0  # for the totals that the broker has kept, if it does not echo
GOODBYE_S = 1.0


class Publisher:
    def __init__(self, view: SiteView, totals: EnergyTotals) -> None:
        self._view = view
        self._totals = totals
        self._section = view.context.settings[HomeAssistantSection]
        self._topics = Topics.of(self._section)
        self._announcements = announcements(view.context.settings, _version())
        self._reason = ""
        self._announce = True
        self._due = asyncio.Event()
        self._energy_from_s = math.inf  # on the loop's clock
        totals.on_change = self._due.set

    def observe(self, moment: Moment) -> None:
        if moment.reason != self._reason:
            self._reason = moment.reason
            self._due.set()

    async def run(self) -> None:
        offline = mqtt.Message(self._topics.availability, b"offline", retained=True)
        self._announce = True
        async with mqtt.connect(self._view.context, NAME, will=offline) as connection:
            self._energy_from_s = asyncio.get_running_loop().time() + RETAINED_WAIT_S
            try:
                await until_first_ends(self._listen(connection), self._talk(connection))
            except asyncio.CancelledError:
                # After an orderly disconnect, the broker does not send the will.
                with contextlib.suppress(Exception):
                    async with asyncio.timeout(GOODBYE_S):
                        await connection.publish(offline, confirmed=True)
                raise

    async def _listen(self, connection: mqtt.Connection) -> None:
        topics = self._topics
        wanted = topics.energy, topics.birth, topics.availability
        async for message in connection.messages(*wanted, retained=True):
            if message.topic == topics.energy and message.retained:
                self._totals.resume_from(payloads.parse(message.payload))
            elif message.payload != b"online" or message.retained:
                continue
            elif message.topic == topics.birth:
                self._announce = True
                self._due.set()
            elif message.topic == topics.availability:
                # Our own word has come back, so all that the broker had kept has come before it.
                self._energy_from_s = -math.inf
                self._due.set()

    async def _talk(self, connection: mqtt.Connection) -> None:
        topics, context = self._topics, self._view.context
        sent_wh = None
        while True:
            if self._announce:
                self._announce, sent_wh = False, None
                for document in self._announcements:
                    await connection.publish(_message(topics.config, document, True), True)
                await connection.publish(mqtt.Message(topics.availability, b"online", True), True)
                context.health.clear(NAME)
            await connection.publish(_message(topics.state, status(self._view)))
            heard = asyncio.get_running_loop().time() >= self._energy_from_s
            if heard and (wh := self._totals.safe_wh) and wh != sent_wh:
                await connection.publish(_message(topics.energy, wh, True), confirmed=True)
                sent_wh = wh
            await asyncio.sleep(MIN_GAP_S)
            rest_s = self._section.interval_s - MIN_GAP_S * context.clock.speed
            await context.clock.wait(self._due, max(0.0, rest_s))


def _message(topic: str, document: object, retained: bool = False) -> mqtt.Message:
    return mqtt.Message(topic, json.dumps(document, allow_nan=False).encode(), retained)


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("wattkeep")
    except metadata.PackageNotFoundError:
        return "unknown"  # run from a checkout that is not installed
