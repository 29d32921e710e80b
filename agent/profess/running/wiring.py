"""An optimisation's connections: one for each broker and login that it names."""

import asyncio
import contextlib
import functools
from collections.abc import Callable, Coroutine
from dataclasses import replace
from typing import Any

import aiomqtt

from agent.errors import DeviceError
from agent.links import mqtt
from agent.links.context import Context
from agent.links.supervisor import supervise
from agent.profess.brokers import ForbiddenError, broker_for
from agent.profess.registration import Registration
from agent.profess.running import outputs
from agent.settings.schema import Settings
from agent.settings.sections.mqtt import MqttSection


class Wiring:
    def __init__(
        self,
        context: Context,
        id: str,
        registration: Registration,
        on_message: Callable[[str, mqtt.Message], None],
        on_change: Callable[[], None],
    ) -> None:
        """``on_message`` gets an input's name, and what has come for it."""
        self._context = replace(context)  # with a health of its own
        self._id = id
        self._streams, self._outputs = registration.streams, registration.outputs
        self._on_message, self._on_change = on_message, on_change
        self._connections: dict[MqttSection, mqtt.Connection] = {}
        self._brokers: dict[str, MqttSection] = {}  # by input or output
        self._forbidden = []  # by a site file that has changed since
        for name, member in (self._streams | self._outputs).items():
            try:
                self._brokers[name] = broker_for(member["mqtt"], context.settings)
            except ForbiddenError as error:
                self._forbidden.append(f"{name}: {error}")
        self._names = {
            broker: f"{id} broker {number}"
            for number, broker in enumerate(dict.fromkeys(self._brokers.values()), 1)
        }
        # A battery holds its last setpoint, so an endless controller must not just fall silent.
        battery = self._outputs.get(outputs.BATTERY)
        endless = registration.start and registration.start["repetition"] < 0
        controls = endless and battery and not outputs.is_horizon(battery)
        self._rest = outputs.rest(battery) if controls and battery else None
        self._moving = False
        self._dialling = {broker: asyncio.Lock() for broker in self._names}

    def links(self) -> list[Coroutine[Any, Any, object]]:
        health, clock = self._context.health, self._context.clock
        return [
            supervise(name, functools.partial(self._link, broker), health, clock)
            for broker, name in self._names.items()
        ]

    def lacking(self) -> list[str]:
        causes = self._context.health.causes
        return self._forbidden + [
            causes.get(name) or f"broker {broker.host}:{broker.port}: connecting"
            for broker, name in self._names.items()
            if broker not in self._connections
        ]

    async def publish(self, result: outputs.Result) -> list[str]:
        """Gives the outputs that did not go out. Nothing is queued, as it would arrive old."""
        self._moving = True
        return [
            f"{name} could not be published"
            for name, output in self._outputs.items()
            if not await self._send(name, result.message(name, output))
        ]

    async def rest(self) -> None:
        if self._rest and self._moving:
            self._moving = not await self._send(outputs.BATTERY, self._rest)

    async def settle(self) -> None:
        """Lets each attempt to connect end, and no other begin.

        A cancelled one hangs up only later, when it could displace a restart's connection.
        """
        await asyncio.gather(*(lock.acquire() for lock in self._dialling.values()))

    async def _send(self, name: str, message: mqtt.Message) -> bool:
        if connection := self._connections.get(self._brokers[name]):
            with contextlib.suppress(aiomqtt.MqttError, DeviceError):
                await connection.publish(message, self._outputs[name]["mqtt"].get("qos", 0) > 0)
                return True
        return False

    async def _link(self, broker: MqttSection) -> None:
        own = [name for name, each in self._brokers.items() if each == broker]
        topics = {
            name: self._streams[name]["mqtt"]["topic"] for name in own if name in self._streams
        }
        will = self._rest if outputs.BATTERY in own else None
        context = replace(
            self._context, settings=Settings(self._context.settings.path, {"mqtt": broker})
        )
        async with contextlib.AsyncExitStack() as stack:
            async with self._dialling[broker]:
                connecting = mqtt.connect(context, self._names[broker], will)
                connection = await stack.enter_async_context(connecting)
            self._context.health.clear(self._names[broker])
            self._connections[broker] = connection
            self._on_change()
            try:
                async for message in connection.messages(*set(topics.values()), retained=True):
                    for name, topic in topics.items():
                        if topic == message.topic:
                            self._on_message(name, message)
            finally:
                del self._connections[broker]
                self._on_change()
