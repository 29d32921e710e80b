"""Republishes each value of each house's messages on a topic of its own."""

import contextlib
import functools
import json
import re
from collections.abc import Iterator

import aiomqtt
import structlog

from agent.clock import Clock
from agent.links import mqtt, payloads
from agent.links.context import Context
from agent.links.health import Health
from agent.links.supervisor import supervise
from agent.links.tasks import until_first_ends
from agent.profess.connector.settings import ConnectorSettings, House
from agent.settings.schema import Settings
from agent.settings.sections.mqtt import MqttSection

log = structlog.get_logger()

PUBLISHER = "[IO]"
_NO_VALUE = re.compile(r"(?i)\s*(|null|unavailable|nan|[-+]?(inf|infinity|[\d.]+e\+?\d+))\s*")


def translate(
    settings: ConnectorSettings, house: House, payload: bytes, now_s: float
) -> Iterator[mqtt.Message]:
    for key, value in _leaves(payloads.parse(payload), house.level, house.separator):
        if (name := settings.names.get(key.lower())) and (field := _field(value)):
            record = {"bn": f"{house.name}/", "n": name, "t": int(now_s), **field}
            topic = f"{settings.prefix}{house.name}/{name}"
            yield mqtt.Message(topic, json.dumps([record]).encode())


def _leaves(document: object, level: int, separator: str) -> Iterator[tuple[str, object]]:
    for name, member in document.items() if isinstance(document, dict) else ():
        if level == 1:
            yield name, member
        else:
            for key, value in _leaves(member, level - 1, separator):
                yield f"{name}{separator}{key}", value


def _field(value: object) -> dict[str, object]:
    """SMX sends numbers as text. What is missing is left out, and never zero."""
    if (number := payloads.to_float(value)) is not None:
        return {"v": number}
    if isinstance(value, bool):
        return {"vb": value}
    return {"vs": value} if isinstance(value, str) and not _NO_VALUE.fullmatch(value) else {}


class Connector:
    def __init__(self, settings: ConnectorSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self.health = Health(clock)
        self._out: mqtt.Connection | None = None

    async def run(self) -> None:
        links = {PUBLISHER: self._publisher} | {
            house.name: functools.partial(self._listen, house) for house in self._settings.houses
        }
        log.info("started", houses=len(self._settings.houses))
        await until_first_ends(
            *(supervise(name, link, self.health, self._clock) for name, link in links.items())
        )

    async def _publisher(self) -> None:
        async with mqtt.connect(self._context(self._settings.broker), PUBLISHER) as self._out:
            self.health.clear(PUBLISHER)
            try:
                await self._out.closed()
            finally:
                self._out = None

    async def _listen(self, house: House) -> None:
        """Nothing is queued or retained, as an old reading would be stamped as a new one."""
        async with mqtt.connect(self._context(house.broker), house.name) as connection:
            self.health.clear(house.name)
            async for arrived in connection.messages(house.topic):
                now_s = self._clock.now_s()
                messages = list(translate(self._settings, house, arrived.payload, now_s))
                fix = "check [KEYS], and level in [KEY_META]"
                self.health.report(house.name, None if messages else f"no key is known; {fix}")
                with contextlib.suppress(aiomqtt.MqttError):  # the publisher's link reports it
                    for message in messages:
                        if self._out:
                            await self._out.publish(message, house.qos > 0)

    def _context(self, broker: MqttSection) -> Context:
        return Context(Settings(self._settings.path, {broker.NAME: broker}), self._clock)
