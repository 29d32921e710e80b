"""A site's Modbus devices, with one server for each address that they use."""

import contextlib
from collections.abc import AsyncIterator, Sequence

from agent.links.modbus import ModbusKeys
from agent.meters.modbus import ModbusMeterSection
from agent.meters.profile import Profile
from agent.routers.victron import VictronRouterSection
from tools.simulator.devices.modbus import ProfileMeter, Unit, serve
from tools.simulator.devices.sunspec import SunSpecDevice
from tools.simulator.devices.victron import Gx
from tools.simulator.world import Work, World

TICK_S = 0.5
MIN_REAL_TICK_S = 0.01


@contextlib.asynccontextmanager
async def bus(world: World, sections: Sequence[ModbusKeys]) -> AsyncIterator[Work | None]:
    clock, everything = world.context.clock, list[Unit]()

    async def work() -> None:
        while True:
            for unit in everything:
                unit.tick()
            await clock.sleep(max(TICK_S, MIN_REAL_TICK_S * clock.speed))

    async with contextlib.AsyncExitStack() as stack:
        for address in {section.address for section in sections}:
            here = [section for section in sections if section.address == address]
            units = {
                unit_id: _units(world, [section for section in here if section.unit == unit_id])
                for unit_id in {section.unit for section in here}
            }
            await stack.enter_async_context(serve(world, here[0], units))
            everything += [unit for each in units.values() for unit in each]
        has_router = any(section.NAME == "router" for section in sections)
        yield work if has_router else None


def _units(world: World, sections: Sequence[ModbusKeys]) -> list[Unit]:
    """What answers to one unit id. A SunSpec meter and inverter there make one map."""
    units, sunspec = list[Unit](), []
    for section in sections:
        if isinstance(section, VictronRouterSection):
            units.append(Gx(world))
        elif isinstance(section, ModbusMeterSection) and isinstance(section.profile, Profile):
            units.append(ProfileMeter(world, section))
        else:
            sunspec.append(section)
    return [*units, SunSpecDevice(world, sunspec)] if sunspec else units
