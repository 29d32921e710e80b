"""Puts simulated devices wherever a site file expects its real ones."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from agent.links.supervisor import supervise
from agent.meters.meter import MeterSection
from agent.routers.router import RouterSection
from agent.settings.schema import Section, resolve
from agent.settings.sections.mqtt import MqttSection
from tools.simulator.broker import broker, is_listening
from tools.simulator.world import Device, World

SECTIONS = ("site", "battery", "meter", "router", "mqtt")
# Each section class's counterpart in tools.simulator.devices.
_DEVICES = {
    "DlmsMeterSection": "dlms:meter",
    "DlmsPushMeterSection": "push:dlms_meter",
    "P1MeterSection": "push:p1_meter",
    "ModbusMeterSection": "modbus:meter",
    "MqttMeterSection": "mqtt:meter",
    "MqttRouterSection": "mqtt:router",
}


@contextlib.asynccontextmanager
async def simulation(world: World) -> AsyncIterator[str | None]:
    """Yields the name of the broker that it started, if none was listening."""
    context = world.context
    sections: list[Section] = [context.settings[MeterSection], context.settings[RouterSection]]
    references = [_DEVICES[type(section).__name__] for section in sections]
    async with contextlib.AsyncExitStack() as stack:
        started = None
        if any(reference.startswith("mqtt:") for reference in references):
            mqtt = context.settings[MqttSection]
            if not is_listening(mqtt.port, world.loopback(mqtt.host)):
                started = await stack.enter_async_context(broker(mqtt.port))
        for section, reference in zip(sections, references, strict=True):
            device: Device = resolve(f"tools.simulator.devices.{reference}")
            if work := await stack.enter_async_context(device(world, section)):
                name = f"simulated {section.NAME}"
                task = asyncio.create_task(supervise(name, work, context.health, context.clock))
                stack.push_async_callback(asyncio.wait, [task])
                stack.callback(task.cancel)
        yield started
