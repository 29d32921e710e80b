"""A meter that is polled over Modbus, as its profile describes."""

import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass

from agent.clock import Clock, Pace
from agent.links import modbus
from agent.links.context import Context
from agent.meters.meter import Meter, MeterReading, MeterSection
from agent.meters.profile import Profile, profile
from agent.settings.schema import REQUIRED, key

ENERGY_EVERY = 60  # readings; on a slow serial line each register delays the next power reading


@dataclass(frozen=True, kw_only=True)
class ModbusMeterSection(modbus.ModbusKeys, MeterSection):
    """Modbus TCP or RTU."""

    profile: Profile = key(
        profile, REQUIRED, "A built-in profile such as `sdm630`, or the path of your own."
    )

    def open(self, context: Context) -> Meter:
        return ModbusMeter(self, context.clock)


@dataclass(frozen=True)
class ModbusMeter:
    section: ModbusMeterSection
    clock: Clock

    async def readings(self) -> AsyncIterator[MeterReading]:
        pace = Pace(self.clock, self.section.interval_s)
        async with modbus.connect(self.section) as connection:
            while True:
                energy: dict[str, float | None] = {}
                for name in self.section.profile.registers.keys() - {"grid_w"}:
                    # Some meters refuse an energy register, and control needs none.
                    with contextlib.suppress(modbus.RefusedError):
                        energy[name] = await self._read(connection, name)
                for _ in range(ENERGY_EVERY):
                    yield MeterReading(await self._read(connection, "grid_w"), **energy)
                    await pace.wait()

    async def _read(self, connection: modbus.Connection, quantity: str) -> float | None:
        register, table = self.section.profile.registers[quantity], self.section.profile.table
        return register.decode(await connection.read(register.address, register.count, table))
