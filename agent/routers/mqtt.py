"""A router over MQTT. The defaults are the Storage4Grid energy router's IEC 61850-90-7 topics."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass

from agent.links import mqtt, payloads
from agent.links.context import Context
from agent.links.supervisor import supervise
from agent.routers.router import Report, Router, RouterSection
from agent.settings import values
from agent.settings.schema import Fault, Settings, key
from agent.settings.sections.strategy import StrategySection
from strategies.control.snapshot import Command

_FROM_INVERTER = "/ER/SMX/EnergyRouterInverter/"
_TO_INVERTER = "/LESSAg/SMX/EnergyRouterInverter/"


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
        "/LESSAg/SMX/EnergyRouterPV/MMDC1.Watt.subMag.f",
        "Takes the most PV power wanted in W, or `off` if the PV cannot be curtailed.",
    )
    pv_release_topic: str = key(
        values.topic, _TO_INVERTER + "DRCC1.DERStr.ctlNum", "Ends curtailment."
    )
    pv_release_value: float = key(
        values.number(), 3.0, "What is sent there. 3 is the router's full-power (MPPT) mode."
    )

    def faults(self, settings: Settings) -> Iterator[Fault]:
        strategy = settings.get(StrategySection)
        if self.pv_limit_topic and not self.pv_topic:
            cause = "PV that is not measured cannot be curtailed"
            yield Fault("pv_topic", cause, "Give pv_topic, or set pv_limit_topic = off too.")
        if strategy and strategy.name == "unircon" and not self.pv_limit_topic:
            cause = "unircon has to curtail the PV when the battery is full"
            yield Fault("pv_limit_topic", cause, "Give the topic, or choose self_consumption.")
        if self.setpoint_topic in (self.soc_topic, self.battery_topic, self.pv_topic):
            cause = "the setpoint would be read back as a measurement"
            yield Fault("setpoint_topic", cause, "Give it a topic of its own.")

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
                yield MqttRouter(self, connection)
            return
        stop, *pv = self.messages(safe)
        async with contextlib.AsyncExitStack() as stack:
            connection = await stack.enter_async_context(mqtt.connect(context, "router", stop))
            if pv and safe.pv_limit_w is not None:
                guard = asyncio.create_task(_keep_will(context, pv[0]))
                stack.push_async_callback(asyncio.wait, [guard])
                stack.callback(guard.cancel)
            try:
                yield MqttRouter(self, connection)
            finally:
                for message in (stop, *pv):
                    await connection.publish(message, confirmed=True)

    def messages(self, command: Command) -> list[mqtt.Message]:
        """The battery's message, and the PV's if it can be curtailed."""
        sends = [(self.setpoint_topic, self.battery_sign * command.battery_w)]
        if self.pv_limit_topic and command.pv_limit_w is None:
            sends.append((self.pv_release_topic, self.pv_release_value))
        elif self.pv_limit_topic and command.pv_limit_w is not None:
            sends.append((self.pv_limit_topic, command.pv_limit_w))
        return [mqtt.Message(topic, payloads.senml(value)) for topic, value in sends]


async def _keep_will(context: Context, will: mqtt.Message) -> None:
    """A connection has one will, so the PV limit needs a connection of its own."""

    async def hold() -> None:
        async with mqtt.connect(context, "pv", will) as connection:
            context.health.clear("pv will")
            await connection.closed()

    await supervise("pv will", hold, context.health, context.clock)


class MqttRouter:
    def __init__(self, section: MqttRouterSection, connection: mqtt.Connection) -> None:
        self._section = section
        self._connection = connection

    async def reports(self) -> AsyncIterator[Report]:
        section = self._section
        sources = {
            "soc_pct": (section.soc_topic, 1),
            "battery_w": (section.battery_topic, section.battery_sign),
            "pv_w": (section.pv_topic, section.pv_sign),
        }
        topics = {topic for topic, _ in sources.values() if topic}
        async for message in self._connection.messages(*topics):
            value = payloads.number_in(payloads.parse(message.payload))
            found = {
                name: sign * value
                for name, (topic, sign) in sources.items()
                if topic == message.topic and value is not None
            }
            yield Report(**found) if section.pv_topic else Report(pv_w=0.0, **found)

    async def send(self, command: Command) -> None:
        for message in self._section.messages(command):
            await self._connection.publish(message)
