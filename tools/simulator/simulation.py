"""Puts simulated devices wherever a site file expects its real ones."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from agent.links.modbus import ModbusKeys
from agent.links.supervisor import supervise
from agent.meters.meter import MeterSection
from agent.routers.router import RouterSection
from agent.settings.schema import Section, resolve
from agent.settings.sections.mqtt import MqttSection
from tools.simulator.broker import broker, is_listening
from tools.simulator.devices.bus import bus
from tools.simulator.world import Device, World

SECTIONS = ("site", "battery", "meter", "router", "mqtt")
# Each section class's counterpart in tools.simulator.devices. Modbus devices are in its bus.
_DEVICES = {
    "DlmsMeterSection": "dlms:meter",
    "DlmsPushMeterSection": "push:dlms_meter",
    "P1MeterSection": "push:p1_meter",
    "MqttMeterSection": "mqtt:meter",
    "MqttRouterSection": "mqtt:router",
}


@contextlib.asynccontextmanager
async def simulation(world: World) -> AsyncIterator[str | None]:
    """Yields the name of the broker that it started, if none was listening."""
    context = world.context
    sections: list[Section] = [context.settings[MeterSection], context.settings[RouterSection]]
    on_modbus = [section for section in sections if isinstance(section, ModbusKeys)]
    others = [(each, _DEVICES[type(each).__name__]) for each in sections if each not in on_modbus]
    async with contextlib.AsyncExitStack() as stack:
        started = None
        if any(reference.startswith("mqtt:") for _, reference in others):
            mqtt = context.settings[MqttSection]
            if not is_listening(mqtt.port, world.loopback(mqtt.host)):
                started = await stack.enter_async_context(broker(mqtt.port))
        works = {"modbus": await stack.enter_async_context(bus(world, on_modbus))}
        for section, reference in others:
            device: Device = resolve(f"tools.simulator.devices.{reference}")
            works[section.NAME] = await stack.enter_async_context(device(world, section))
        for name, work in works.items():
            if work:
                task = asyncio.create_task(
                    supervise(f"simulated {name}", work, context.health, context.clock)
                )
                stack.push_async_callback(asyncio.wait, [task])
                stack.callback(task.cancel)
        yield started
