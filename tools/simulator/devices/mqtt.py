"""A meter and an energy router that are MQTT clients."""

import contextlib
import json
from collections.abc import AsyncIterator
from dataclasses import replace

import aiomqtt

from agent.clock import Pace
from agent.links import mqtt, payloads
from agent.links.tasks import until_first_ends
from agent.meters.mqtt import MqttMeterSection
from agent.routers.mqtt import MqttRouterSection
from tools.simulator.world import Work, World


@contextlib.asynccontextmanager
async def meter(world: World, section: MqttMeterSection) -> AsyncIterator[Work]:
    async def publish() -> None:
        pace = Pace(world.context.clock, section.interval_s)
        async with mqtt.connect(world.context, "simulated meter") as connection:
            while True:
                value = (section.oriented(world.meter_reading()).grid_w or 0) / section.scale
                document = {section.path: value} if section.path else value
                await connection.publish(mqtt.Message(section.topic, json.dumps(document).encode()))
                await pace.wait()

    yield publish


@contextlib.asynccontextmanager
async def router(world: World, section: MqttRouterSection) -> AsyncIterator[Work]:
    """Like the real one, it has no time-out: it keeps its last setpoint for ever."""
    topic = section.availability_topic
    will = mqtt.Message(topic, b"offline", retained=True) if topic else None

    async def work() -> None:
        async with mqtt.connect(world.context, "simulated router", will) as connection:
            try:
                if will:
                    await connection.publish(replace(will, payload=b"online"))
                await until_first_ends(
                    _obey(world, section, connection), _report(world, section, connection)
                )
            finally:
                if will:
                    with contextlib.suppress(aiomqtt.MqttError):
                        await connection.publish(will, confirmed=True)

    yield work


async def _obey(world: World, section: MqttRouterSection, connection: mqtt.Connection) -> None:
    targets = section.targets
    topics = {target.topic for target in targets.values()}
    async for message in connection.messages(*topics, retained=True):
        document = payloads.parse(message.payload)
        for name, target in targets.items():  # a release comes last, and so wins
            value = payloads.number_in(document, target.path)
            if target.topic != message.topic or value is None:
                continue
            if name == "setpoint":
                world.plant.set_battery(value * target.factor)
            elif name == "pv_limit":
                world.plant.limit_pv(value * target.factor)
            elif value == section.pv_release_value:
                world.plant.limit_pv(None)


async def _report(world: World, section: MqttRouterSection, connection: mqtt.Connection) -> None:
    """With an availability topic, it is a bridge that publishes, retained, only what changes."""
    pace, on_change = Pace(world.context.clock, world.report_s), bool(section.availability_topic)
    last: dict[str, dict[str, float]] = {}
    while True:
        plant, by_topic = world.plant, dict[str, dict[str, float]]()
        for name, source in section.sources.items():
            value = round(getattr(plant, name), 2) / source.factor
            by_topic.setdefault(source.topic, {})[source.path] = value
        for topic, numbers in by_topic.items():
            if not on_change or numbers != last.get(topic):
                payload = _payload(section, topic, numbers, plant.time_s)
                await connection.publish(mqtt.Message(topic, payload, retained=on_change))
        last = by_topic
        await pace.wait()


def _payload(
    section: MqttRouterSection, topic: str, numbers: dict[str, float], time_s: float
) -> bytes:
    if "" not in numbers:
        return payloads.encode("senml" if section.payload == "senml" else "json", numbers)
    if section.payload != "senml":
        return payloads.encode(section.payload, numbers)
    unit = "%" if topic == section.soc_topic else "W"
    time_ms = round(time_s * 1000)  # the real router's unit, not RFC 8428's
    return payloads.senml(numbers[""], unit, topic.rpartition("/")[2], time_ms)
