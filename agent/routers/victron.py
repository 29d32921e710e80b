"""A Victron ESS, through the grid setpoint of its GX device (ESS mode 2).

The GX runs the battery to meet that setpoint, and is not known ever to drop it. So wattkeep sends
only setpoints that may safely stay for good, and refuses a site that would need others.
"""

import contextlib
import math
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass

from agent.clock import Pace
from agent.errors import DeviceError
from agent.links import modbus
from agent.links.context import Context
from agent.links.registers import Register
from agent.routers.modbus import ModbusRouterSection, borrowed
from agent.routers.router import Report, Router, export_limit_w
from agent.settings import values
from agent.settings.schema import Fault, Settings, key
from agent.settings.sections.battery import BatterySection
from agent.settings.sections.site import SiteSection
from agent.settings.sections.strategy import StrategySection
from strategies.control.limits import clip
from strategies.control.snapshot import Command

SYSTEM_UNIT = 100
PV_ON_OUTPUT = Register(address=808, format="uint16", phases=3)
PV_ON_INPUT = Register(address=811, format="uint16", phases=3)
BATTERY = Register(address=842, format="int16")
SOC = Register(address=843, format="uint16")
PV_ON_DC = Register(address=850, format="uint16")
ESS_MODE = Register(address=2902, format="uint16")  # in flash: only ever read
SETPOINT = Register(address=2716, format="int32")  # in RAM, unlike 2700 and 2703
EXTERNAL_CONTROL = 3
OWN_SETPOINT = 0  # hands control back to the GX


@dataclass(frozen=True, kw_only=True)
class VictronRouterSection(ModbusRouterSection):
    """A Victron ESS with a GX device on Venus OS 3.50 or later."""

    allow_export_setpoint: bool = key(
        values.boolean,
        False,
        "Allow a grid setpoint below 0 W. If this machine dies, the GX keeps it, and empties the "
        "battery into the grid.",
    )

    @property
    def unit(self) -> int:
        return SYSTEM_UNIT if self.device_id is None else self.device_id

    def faults(self, settings: Settings) -> Iterator[Fault]:
        yield from super().faults(settings)
        battery, strategy = settings.get(BatterySection), settings.get(StrategySection)
        if not battery:
            return
        allow = "allow_export_setpoint"
        if not battery.charge_from_grid:
            cause = "a GX that is left with an import setpoint charges from the grid"
            yield Fault("type", cause, "Set charge_from_grid = yes, or let the GX run alone.")
        if self.allow_export_setpoint and not battery.discharge_to_grid:
            cause = "a GX that is left with an export setpoint discharges to the grid"
            yield Fault(allow, cause, "Remove it, or set discharge_to_grid = yes.")
        sells = strategy and strategy.name not in ("unircon", "self_consumption")
        may_sell = battery.discharge_to_grid and export_limit_w(settings) > 0
        if sells and may_sell and not self.allow_export_setpoint:
            cause = (
                "this strategy sells from the battery, which a GX would keep up without wattkeep"
            )
            fix = f"Set discharge_to_grid = no in [battery], or accept that with {allow} = yes."
            yield Fault(allow, cause, fix)
        any_export = self.allow_export_setpoint and math.isinf(export_limit_w(settings))
        if battery.max_soc_pct < 100 and not any_export:
            cause = "a GX stores whatever it is not told to export, so it would pass max_soc_pct"
            fix = f"Remove max_soc_pct, or set {allow} = yes on a site with no export limit."
            yield Fault(allow, cause, fix)

    def cautions(self, settings: Settings) -> Iterator[str]:
        floor_pct = settings[BatterySection].min_soc_pct
        yield (
            "a GX keeps its last grid setpoint if this machine dies; set its own minimum state of "
            f"charge to {floor_pct:g} %, and switch Dynamic ESS off"
        )

    @contextlib.asynccontextmanager
    async def connect(self, context: Context, safe: Command) -> AsyncIterator[Router]:
        async with modbus.connect(context, self) as connection:
            router = VictronRouter(self, context, connection)
            await router.inspect()
            async with borrowed(context, router.release):
                yield router


class VictronRouter:
    def __init__(
        self, section: VictronRouterSection, context: Context, connection: modbus.Connection
    ) -> None:
        self._section = section
        self._context = context
        self._connection = connection
        self._lowest_w = -export_limit_w(context.settings) if section.allow_export_setpoint else 0
        self._highest_w = context.settings[SiteSection].max_import_w

    async def inspect(self) -> None:
        await self._require_ess()
        try:
            await self._read(SETPOINT)
        except modbus.RefusedError:
            cause = f"has no volatile grid setpoint (register {SETPOINT.address})"
            fix = "it needs the ESS assistant, and Venus OS 3.50 or later"
            raise DeviceError(f"{self._connection.where} {cause}; {fix}") from None

    async def reports(self) -> AsyncIterator[Report]:
        pace = Pace(self._context.clock, self._section.interval_s)
        while True:
            await self._require_ess()
            pv = [*await self._read(PV_ON_OUTPUT, PV_ON_INPUT), *await self._read(PV_ON_DC)]
            battery_w, soc_pct = await self._read(BATTERY, SOC)
            yield Report(soc_pct, battery_w, None if None in pv else sum(filter(None, pv)))
            await pace.wait()

    async def send(self, command: Command) -> None:
        """In the safe state the grid power is unknown here, and the GX has a meter of its own."""
        if command.grid_w is None:
            await self.release()
            return
        grid_w = round(clip(command.grid_w, self._lowest_w, self._highest_w))
        await self._set(grid_w if grid_w != OWN_SETPOINT else 1)

    async def release(self) -> None:
        await self._set(OWN_SETPOINT)

    async def _set(self, grid_w: int) -> None:
        await self._connection.write(SETPOINT.address, SETPOINT.encode(grid_w))

    async def _require_ess(self) -> None:
        if await self._read(ESS_MODE) == [EXTERNAL_CONTROL]:
            cause = "is in ESS mode External control, which ignores the grid setpoint"
            raise DeviceError(f"{self._connection.where} {cause}; choose an Optimized mode there")

    async def _read(self, *adjacent: Register) -> list[float | None]:
        first = adjacent[0].address
        words = await self._connection.read(first, sum(each.count for each in adjacent))
        return [each.decode(words[each.address - first :]) for each in adjacent]
