"""A hybrid inverter with SunSpec's models 124, 123 and 160, such as a Fronius GEN24.

Every command is under one of the inverter's revert timers, so it lapses when wattkeep dies.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from functools import cached_property

from agent.clock import Pace
from agent.errors import DeviceError
from agent.links import modbus
from agent.links.context import Context
from agent.routers.modbus import ModbusRouterSection, borrowed
from agent.routers.router import Report, Router, export_limit_w
from agent.settings import values
from agent.settings.schema import Fault, Settings, key
from agent.settings.sections.battery import BatterySection
from agent.sunspec.device import Device, discover
from agent.sunspec.models import CONTROLS, INVERTERS, MPPT, NAMEPLATE, SETTINGS, STORAGE, Model
from strategies.control.limits import clip
from strategies.control.snapshot import Command

BOTH_LIMITS = 3  # StorCtl_Mod: InWRte and OutWRte are both in force
MAX_MODULES = 5  # more do not fit into one read with their scale factor
MAX_STORED_WRITES_A_DAY = 4  # to each setting that the inverter keeps in flash


@dataclass(frozen=True, kw_only=True)
class SunSpecRouterSection(ModbusRouterSection):
    """A hybrid inverter with SunSpec storage control, such as a Fronius GEN24."""

    revert_s: int = key(
        values.integer(10, 600),
        30,
        "The inverter returns to its own mode after this long without a word from the daemon.",
    )

    def faults(self, settings: Settings) -> Iterator[Fault]:
        yield from super().faults(settings)
        if self.revert_s < 3 * self.repeat_s:
            cause = "a command could lapse before it is repeated"
            yield Fault("revert_s", cause, "Give at least three times repeat_s.")

    @cached_property
    def stored_writes_s(self) -> dict[str, list[float]]:
        """When each setting in flash was written. It is here so as to outlive a connection."""
        return defaultdict(list)

    @contextlib.asynccontextmanager
    async def connect(self, context: Context, safe: Command) -> AsyncIterator[Router]:
        async with modbus.connect(context, self) as connection:
            router = SunSpecRouter(self, context, await discover(connection))
            await router.inspect()
            async with borrowed(context, router.release):
                yield router


class SunSpecRouter:
    def __init__(self, section: SunSpecRouterSection, context: Context, device: Device) -> None:
        self._section = section
        self._context = context
        self._device = device
        self._where = device.connection.where
        self._rated_w: float | None = None  # None if the output cannot be limited
        self._refreshed_s = dict.fromkeys((STORAGE, CONTROLS), -math.inf)
        self._charging_w = 0.0  # as last measured

    async def inspect(self) -> None:
        """Refuse an inverter that lacks what this site needs. It only reads."""
        device = self._device
        fix = "check device_id, and that the inverter has a battery"
        device.require(STORAGE, what="storage control, model 124", fix=fix)
        device.require(MPPT, what="DC measurements, model 160", fix=fix)
        if (await device.read(STORAGE)).value("InOutWRte_RvrtTms") is None:
            cause = "has no revert timer, so a command would outlive wattkeep"
            raise DeviceError(f"{self._where} {cause}; check for newer firmware")
        if CONTROLS in device.places:
            timed = (await device.read(CONTROLS)).value("WMaxLimPct_RvrtTms") is not None
            for model, name in (SETTINGS, "WMax"), (NAMEPLATE, "WRtg"):
                if timed and not self._rated_w and model in device.places:
                    self._rated_w = (await device.read(model)).value(name)
        if not self._rated_w and math.isfinite(export_limit_w(self._context.settings)):
            cause = "cannot curtail: it lacks model 123, its revert timer, or a rated power"
            raise DeviceError(f"{self._where} {cause}; drop unircon and max_export_w")

    async def reports(self) -> AsyncIterator[Report]:
        pace = Pace(self._context.clock, self._section.interval_s)
        while True:
            soc_pct = (await self._device.read(STORAGE)).value("ChaState")
            battery_w, pv_w = dc_powers(await self._device.read(MPPT))
            if battery_w is not None:
                self._charging_w = max(0.0, battery_w)
                pv_w = pv_w and await self._less_losses(pv_w, battery_w)
            yield Report(soc_pct, battery_w, pv_w)
            await pace.wait()

    async def send(self, command: Command) -> None:
        await self._run_battery(command.battery_w)
        if self._rated_w and command.pv_limit_w is not None:
            # The limit is on the AC output, which is the PV less what the battery takes.
            # It may take less than it is asked to, and the regulator must then see the surplus.
            taken_w = self._charging_w if command.battery_w > 0 else command.battery_w
            await self._limit_output(100 * (command.pv_limit_w - taken_w) / self._rated_w)
        else:
            await self._lift_limit()

    async def release(self) -> None:
        """The inverter's own mode: no limit on the battery or the output."""
        storage = await self._device.read(STORAGE)
        if not storage.holds("StorCtl_Mod", 0):
            await self._device.write(storage, StorCtl_Mod=0)
        if not (storage.holds("OutWRte", 100) and storage.holds("InWRte", 100)):
            await self._device.write(storage, OutWRte=100, InWRte=100)
        await self._lift_limit()

    async def _less_losses(self, pv_w: float, battery_w: float) -> float:
        """The PV as the AC side sees it. Else the losses would count as load, and be exported."""
        model = next((each for each in self._device.places if each in INVERTERS), None)
        output_w = (await self._device.read(model)).value("W") if model else None
        return pv_w if output_w is None else clip(output_w + battery_w, 0.0, pv_w)

    async def _run_battery(self, battery_w: float) -> None:
        storage = await self._with_timer(STORAGE, "InOutWRte_RvrtTms")
        full_w = storage.value("WChaMax")
        if not full_w:
            raise DeviceError(f"{self._where} reports no battery (WChaMax); check that it is on")
        if battery_w > 0 and self._context.settings[BatterySection].charge_from_grid:
            await self._store(storage, "ChaGriSet", 1)
        # Charging at most and at least x % leaves one power. Both ends go in one write, so that
        # they never cross.
        rate_pct = clip(100 * battery_w / full_w, -100, 100)
        held = storage.holds("OutWRte", -rate_pct) and storage.holds("InWRte", rate_pct)
        due = self._due(STORAGE) or not storage.holds("StorCtl_Mod", BOTH_LIMITS)
        if due or not held:
            await self._device.write(storage, OutWRte=-rate_pct, InWRte=rate_pct)
        if due:
            await self._device.write(storage, StorCtl_Mod=BOTH_LIMITS)
            self._refreshed_s[STORAGE] = self._context.clock.monotonic_s()

    async def _limit_output(self, share_pct: float) -> None:
        controls = await self._with_timer(CONTROLS, "WMaxLimPct_RvrtTms")
        share_pct = clip(share_pct, 0, 100)
        held = controls.holds("WMaxLimPct", share_pct) and controls.holds("WMaxLim_Ena", 1)
        if self._due(CONTROLS) or not held:
            await self._device.write(controls, WMaxLimPct=share_pct)
            await self._device.write(controls, WMaxLim_Ena=1)  # applies it, and restarts the timer
            self._refreshed_s[CONTROLS] = self._context.clock.monotonic_s()

    async def _lift_limit(self) -> None:
        if self._rated_w:
            controls = await self._device.read(CONTROLS)
            if controls.holds("WMaxLim_Ena", 1):
                await self._device.write(controls, WMaxLim_Ena=0)

    def _due(self, model: int) -> bool:
        age_s = self._context.clock.monotonic_s() - self._refreshed_s[model]
        return age_s >= self._section.revert_s / 3

    async def _with_timer(self, model_id: int, timer: str) -> Model:
        """A fresh read of the model, once its revert timer is known to be set."""
        model, revert_s = await self._device.read(model_id), self._section.revert_s
        if await self._store(model, timer, revert_s):
            model = await self._device.read(model_id)
        if not model.holds(timer, revert_s):
            fix = "check revert_s, and that nothing else controls the inverter"
            raise DeviceError(f"{self._where} does not keep {timer} at {revert_s} s; {fix}")
        return model

    async def _store(self, model: Model, name: str, value: float) -> bool:
        """Write a setting that lives in flash, if it differs and its day's writes are not spent."""
        now_s, written_s = self._context.clock.monotonic_s(), self._section.stored_writes_s[name]
        written_s[:] = [at_s for at_s in written_s if at_s > now_s - 86400]
        if model.value(name) in (value, None) or len(written_s) >= MAX_STORED_WRITES_A_DAY:
            return False
        written_s.append(now_s)
        try:
            await self._device.write(model, **{name: value})
        except modbus.RefusedError:
            written_s.pop()
            raise
        return True


def dc_powers(mppt: Model) -> tuple[float | None, float | None]:
    """The battery's power and the PV's. The battery is two modules: charge, then discharge."""
    count = int(mppt.value("N") or 0)
    labels = [mppt.label(module).lower() for module in range(min(count, MAX_MODULES))]
    named = [at for at, label in enumerate(labels) if label.startswith(("stcha", "stdischa"))]
    battery = named or ([2, 3] if count == 4 else [])
    if count > MAX_MODULES or len(battery) != 2:
        cause = f"the battery is not among the inverter's {count} DC modules (model 160)"
        raise DeviceError(f"{cause}; check that it is on, or bridge this inverter over MQTT")
    charge_w, discharge_w = (mppt.value("DCW", module) for module in battery)
    strings = (mppt.value("DCW", module) for module in range(count) if module not in battery)
    pv_w = [power_w for power_w in strings if power_w is not None]  # an unused input has no value
    battery_w = None if charge_w is None or discharge_w is None else charge_w - discharge_w
    return battery_w, sum(pv_w) if pv_w else None
