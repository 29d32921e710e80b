"""A router over MQTT. The defaults are the Storage4Grid energy router's IEC 61850-90-7 topics."""

import asyncio
import contextlib
import itertools
import math
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass

import aiomqtt

from agent.clock import Clock
from agent.links import mqtt, payloads
from agent.links.context import Context
from agent.links.supervisor import supervise
from agent.routers.router import Report, Router, RouterSection, export_limit_w
from agent.settings import values
from agent.settings.schema import Fault, Settings, key
from agent.settings.sections.mqtt import MqttSection
from agent.settings.sections.strategy import StrategySection
from strategies.control.snapshot import Command

_FROM_INVERTER = "/ER/SMX/EnergyRouterInverter/"
_TO_INVERTER = "/LESSAg/SMX/EnergyRouterInverter/"
_PV_LIMIT_TOPIC = "/LESSAg/SMX/EnergyRouterPV/MMDC1.Watt.subMag.f"
_PV_RELEASE_TOPIC = _TO_INVERTER + "DRCC1.DERStr.ctlNum"
_MPPT_MODE = 3.0
_SCALE = values.number(1e-6, 1e6)
_ONLINE = ("online", "true", "on", "1")
HOLD_REPEAT_S = 1.0  # how often values that a bridge has left unchanged are reported again


@dataclass(frozen=True)
class Channel:
    """Where one number travels."""

    topic: str
    path: str
    factor: float  # wattkeep's units for each of the payload's, with the sign


@dataclass(frozen=True, kw_only=True)
class MqttRouterSection(RouterSection):
    """The Storage4Grid energy router, or anything that is bridged to MQTT."""

    battery_positive: str = key(
        values.choice("charge", "discharge"),
        "charge",
        "What a positive battery power and setpoint mean: `charge` or `discharge`.",
    )
    pv_positive: str = key(
        values.choice("production", "consumption"),
        "production",
        "`consumption` if the reported PV power is negative in sunshine.",
    )
    soc_topic: str = key(
        values.topic, _FROM_INVERTER + "ZBAT1.VolChgRte.instMag.f", "The state of charge in %."
    )
    battery_topic: str = key(
        values.topic, _FROM_INVERTER + "ZBAT1.Vol.instMag.f", "The measured battery power in W."
    )
    pv_topic: str | None = key(
        values.topic_or_off,
        "/ER/SMX/EnergyRouterPV/MMDC1.Watt.instMag.f",
        "The PV power in W, or `off` if it is not measured.",
    )
    setpoint_topic: str = key(
        values.topic, _TO_INVERTER + "ZBTC1.BatChaPwr.setMag.f", "Takes the battery setpoint in W."
    )
    pv_limit_topic: str | None = key(
        values.topic_or_off,
        _PV_LIMIT_TOPIC,
        "Takes the most PV power wanted in W, or `off` if the PV cannot be curtailed.",
    )
    pv_release_topic: str = key(values.topic, _PV_RELEASE_TOPIC, "Ends curtailment.")
    pv_release_value: float = key(
        values.number(), _MPPT_MODE, "What is sent there. 3 is the router's full-power (MPPT) mode."
    )
    payload: str = key(
        values.choice(*payloads.STYLES),
        "senml",
        "How commands are sent: `senml`, `plain` or `json`. All three are always understood.",
    )
    soc_path: str = key(values.text, "", "A dotted path into JSON, or a SenML record's name.")
    battery_path: str = key(values.text, "", "The same for the battery power.")
    pv_path: str = key(values.text, "", "The same for the PV power.")
    setpoint_path: str = key(values.text, "", "The same for the setpoint.", "`value` in JSON")
    pv_limit_path: str = key(values.text, "", "The same for the PV limit.", "`value` in JSON")
    pv_release_path: str = key(
        values.text, "", "The same for the release.", "`pv_limit_path`, if they share a topic"
    )
    soc_scale: float = key(_SCALE, 1.0, "% for each unit of the value: 100 for a fraction.")
    battery_scale: float = key(
        values.number(-1e6, 1e6),
        1.0,
        "W for each unit of the reported battery power: 1000 for kW. Negative if its sign is "
        "opposite to the setpoint's.",
    )
    pv_scale: float = key(_SCALE, 1.0, "W for each unit of the PV power.")
    setpoint_scale: float = key(_SCALE, 1.0, "The same for the setpoint.")
    pv_limit_scale: float = key(_SCALE, 1.0, "The same for the PV limit.")
    availability_topic: str | None = key(
        values.topic_or_off,
        None,
        "For a bridge that publishes only on change. While this topic says `online`, the last "
        "values stay fresh, retained ones too.",
    )

    def faults(self, settings: Settings) -> Iterator[Fault]:
        strategy = settings.get(StrategySection)
        if self.pv_limit_topic and not self.pv_topic:
            cause = "PV that is not measured cannot be curtailed"
            yield Fault("pv_topic", cause, "Give pv_topic, or set pv_limit_topic = off too.")
        if strategy and strategy.name == "unircon" and not self.pv_limit_topic:
            cause = "unircon has to curtail the PV when the battery is full"
            yield Fault("pv_limit_topic", cause, "Give the topic, or choose self_consumption.")
        if abs(self.battery_scale) < 1e-6:
            yield Fault("battery_scale", "every value would be 0", "Give the W for each unit.")
        yield from self._topic_faults()
        if self.payload != "senml" and self.pv_limit_topic == _PV_LIMIT_TOPIC:
            cause = "PV limits would go to the Storage4Grid router's topic"
            yield Fault("pv_limit_topic", cause, "Give your bridge's pv_limit_topic, or off.")
        elif self.pv_limit_topic:
            yield from self._release_faults()

    def _topic_faults(self) -> Iterator[Fault]:
        sources, targets = self.sources, self.targets
        heard = {self.availability_topic, *(each.topic for each in sources.values())}
        for name, target in targets.items():
            if target.topic in heard:
                cause = f"the {name} would be read back as a measurement"
                yield Fault(f"{name}_topic", cause, "Give it a topic of its own.")
        named = {name.partition("_")[0]: each for name, each in sources.items()} | targets
        for (first, one), (second, other) in itertools.combinations(named.items(), 2):
            if one.topic != other.topic or (first in targets) != (second in targets):
                continue
            if (first, second) == ("pv_limit", "pv_release"):
                continue  # only one of them is sent at a time
            short, long = sorted((f"{one.path}.", f"{other.path}."), key=len)
            if first in targets and self.payload == "plain":
                cause = f"a plain payload cannot hold both {first} and {second}"
                yield Fault(f"{second}_topic", cause, "Give each a topic, or set payload = json.")
            elif short == "." or long.startswith(short):
                cause = f"{first} and {second} share a topic, and nothing tells them apart"
                yield Fault(f"{second}_topic", cause, f"Give {first}_path and {second}_path.")

    def _release_faults(self) -> Iterator[Fault]:
        limit, release = self.targets["pv_limit"], self.targets["pv_release"]
        alike = (limit.topic, limit.path) == (release.topic, release.path)
        if self.payload != "senml" and release.topic == _PV_RELEASE_TOPIC:
            fix = "Give pv_release_topic and pv_release_value: the limit's topic and full power do."
            yield Fault("pv_release_topic", "curtailment would never end", fix)
        elif alike and self.pv_release_value == _MPPT_MODE:
            cause = f"the release would be a PV limit of {_MPPT_MODE * limit.factor:g} W"
            yield Fault("pv_release_value", cause, "Set pv_release_value to the full power.")

    def target(self, settings: Settings) -> str:
        broker = settings[MqttSection]
        return f"{self.setpoint_topic} at {broker.host}:{broker.port}"

    def cautions(self, settings: Settings) -> Iterator[str]:
        if not self.pv_limit_topic and math.isfinite(export_limit_w(settings)):
            yield "with pv_limit_topic off, export passes max_export_w once the battery is full"

    @property
    def sources(self) -> dict[str, Channel]:
        """By the field of a report that each fills."""
        battery = self.battery_sign * self.battery_scale
        sources = {
            "soc_pct": Channel(self.soc_topic, self.soc_path, self.soc_scale),
            "battery_w": Channel(self.battery_topic, self.battery_path, battery),
        }
        if self.pv_topic:
            sources["pv_w"] = Channel(self.pv_topic, self.pv_path, self.pv_sign * self.pv_scale)
        return sources

    @property
    def targets(self) -> dict[str, Channel]:
        setpoint = self.battery_sign * self.setpoint_scale
        targets = {"setpoint": Channel(self.setpoint_topic, self.setpoint_path, setpoint)}
        if topic := self.pv_limit_topic:
            shared_path = self.pv_limit_path if self.pv_release_topic == topic else ""
            release_path = self.pv_release_path or shared_path
            targets["pv_limit"] = Channel(topic, self.pv_limit_path, self.pv_limit_scale)
            targets["pv_release"] = Channel(self.pv_release_topic, release_path, 1.0)
        return targets

    @property
    def battery_sign(self) -> int:
        return 1 if self.battery_positive == "charge" else -1

    @property
    def pv_sign(self) -> int:
        return 1 if self.pv_positive == "production" else -1

    @contextlib.asynccontextmanager
    async def connect(self, context: Context, safe: Command) -> AsyncIterator[Router]:
        if context.read_only:
            async with mqtt.connect(context, "router") as connection:
                yield MqttRouter(self, connection, context.clock)
            return
        stop, *pv = self.messages(safe)
        async with contextlib.AsyncExitStack() as stack:
            connection = await stack.enter_async_context(mqtt.connect(context, "router", stop))
            if pv and safe.pv_limit_w is not None:
                guard = asyncio.create_task(_keep_will(context, pv[0]))
                stack.push_async_callback(asyncio.wait, [guard])
                stack.callback(guard.cancel)
            try:
                yield MqttRouter(self, connection, context.clock)
            finally:
                # If the broker is gone, an error here would replace a cancellation.
                with contextlib.suppress(aiomqtt.MqttError):
                    for message in (stop, *pv):
                        await connection.publish(message, confirmed=True)

    def messages(self, command: Command) -> list[mqtt.Message]:
        """The battery's message, then the PV's if it has a topic of its own."""
        numbers = {"setpoint": command.battery_w}
        if self.pv_limit_topic and command.pv_limit_w is None:
            numbers["pv_release"] = self.pv_release_value
        elif self.pv_limit_topic and command.pv_limit_w is not None:
            numbers["pv_limit"] = command.pv_limit_w
        targets, by_topic = self.targets, dict[str, dict[str, float]]()
        for name, number in numbers.items():
            target = targets[name]
            by_topic.setdefault(target.topic, {})[target.path] = number / target.factor
        return [mqtt.Message(t, payloads.encode(self.payload, n)) for t, n in by_topic.items()]


async def _keep_will(context: Context, will: mqtt.Message) -> None:
    """A connection has one will, so the PV limit needs a connection of its own."""

    async def hold() -> None:
        async with mqtt.connect(context, "pv", will) as connection:
            context.health.clear("pv will")
            await connection.closed()

    await supervise("pv will", hold, context.health, context.clock)


class MqttRouter:
    def __init__(
        self, section: MqttRouterSection, connection: mqtt.Connection, clock: Clock
    ) -> None:
        self._section = section
        self._connection = connection
        self._clock = clock
        self._sources = section.sources
        self._topics = {source.topic for source in self._sources.values()}
        self._unmeasured: dict[str, float | None] = {} if section.pv_topic else {"pv_w": 0.0}

    def reports(self) -> AsyncIterator[Report]:
        availability = self._section.availability_topic
        return self._held(availability) if availability else self._as_they_come()

    async def _as_they_come(self) -> AsyncIterator[Report]:
        async for message in self._connection.messages(*self._topics):
            yield Report(**self._unmeasured, **self._values_in(message))

    async def _held(self, availability: str) -> AsyncIterator[Report]:
        """Silence means no change, but only while the bridge's last will has not come."""
        held: dict[str, float | None] = {}
        online, news = False, asyncio.Event()

        async def listen() -> None:
            nonlocal online
            topics = (availability, *self._topics)
            async for message in self._connection.messages(*topics, retained=True):
                if message.topic != availability:
                    held.update(self._values_in(message))
                elif not (online := _says_online(message.payload)):
                    held.clear()
                news.set()

        listener = asyncio.create_task(listen())
        listener.add_done_callback(lambda _: news.set())
        try:
            while not listener.done():
                if online:
                    yield Report(**self._unmeasured, **held)
                await self._clock.wait(news, HOLD_REPEAT_S)
            listener.result()
        finally:
            listener.cancel()
            await asyncio.gather(listener, return_exceptions=True)

    def _values_in(self, message: mqtt.Message) -> dict[str, float | None]:
        """None for a value that the message names, but not as a number."""
        document, found = payloads.parse(message.payload), {}
        for name, source in self._sources.items():
            if source.topic == message.topic and payloads.mentions(document, source.path):
                number = payloads.number_in(document, source.path)
                found[name] = None if number is None else payloads.to_float(number * source.factor)
        return found

    async def send(self, command: Command) -> None:
        for message in self._section.messages(command):
            await self._connection.publish(message)


def _says_online(payload: bytes) -> bool:
    document = payloads.parse(payload)
    word = document.get("state") if isinstance(document, dict) else document
    return isinstance(word, str | int) and str(word).strip().lower() in _ONLINE
