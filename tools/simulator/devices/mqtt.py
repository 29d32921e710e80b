"""A meter and an energy router that are MQTT clients."""

import contextlib
import json
from collections.abc import AsyncIterator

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

    async def work() -> None:
        async with mqtt.connect(world.context, "simulated router") as connection:
            await until_first_ends(
                _obey(world, section, connection), _report(world, section, connection)
            )

    yield work


async def _obey(world: World, section: MqttRouterSection, connection: mqtt.Connection) -> None:
    topics = {section.setpoint_topic, section.pv_limit_topic, section.pv_release_topic}
    async for message in connection.messages(*filter(None, topics), retained=True):
        value = payloads.number_in(payloads.parse(message.payload))
        if value is None:
            continue
        if message.topic == section.setpoint_topic:
            world.plant.set_battery(section.battery_sign * value)
        elif (message.topic, value) == (section.pv_release_topic, section.pv_release_value):
            world.plant.limit_pv(None)
        elif message.topic == section.pv_limit_topic:
            world.plant.limit_pv(value)


async def _report(world: World, section: MqttRouterSection, connection: mqtt.Connection) -> None:
    pace = Pace(world.context.clock, world.report_s)
    while True:
        plant = world.plant
        for topic, value, unit in (
            (section.soc_topic, plant.soc_pct, "%"),
            (section.battery_topic, section.battery_sign * plant.battery_w, "W"),
            (section.pv_topic, section.pv_sign * plant.pv_w, "W"),
        ):
            if topic:
                time_ms = round(plant.time_s * 1000)  # the real router's unit, not RFC 8428's
                payload = payloads.senml(round(value, 2), unit, topic.rpartition("/")[2], time_ms)
                await connection.publish(mqtt.Message(topic, payload))
        await pace.wait()
