"""A SunSpec map with a meter, a hybrid inverter that is laid out as a GEN24 is, or both."""

import math
from collections.abc import Sequence

from agent.links.modbus import ModbusKeys
from agent.meters.modbus import ModbusMeterSection
from agent.meters.profile import SunSpecProfile
from agent.settings.sections.site import SiteSection
from agent.sunspec import models
from agent.sunspec.models import CONTROLS, MPPT, POINTS, SETTINGS, STORAGE, Model
from strategies.control.limits import clip, power_range
from tools.simulator.devices.modbus import Image, Unit
from tools.simulator.world import World

BASE = 40000
COMMON, INVERTER, METER = 1, 113, 213
LABELS = ("MPPT 1", "MPPT 2", "StCha 3", "StDisCha 4")
LENGTHS = {COMMON: 65, INVERTER: 60, SETTINGS: 30, CONTROLS: 24, STORAGE: 24, MPPT: 88, METER: 124}
DEFAULT_PV_PEAK_W = 10_000.0
PV_EFFICIENCY = 0.96  # the strings are measured on the DC side
# By model: the switch of its control, and the timer that turns that off again.
TIMED = {
    STORAGE: ("StorCtl_Mod", "InOutWRte_RvrtTms"),
    CONTROLS: ("WMaxLim_Ena", "WMaxLimPct_RvrtTms"),
}


class SunSpecDevice(Unit):
    """In its own mode the inverter holds the grid at 0 W. It has no export limit of its own."""

    def __init__(self, world: World, sections: Sequence[ModbusKeys]) -> None:
        self._world = world
        self._meter = next((s for s in sections if isinstance(s, ModbusMeterSection)), None)
        self._inverter = any(section is not self._meter for section in sections)
        ids = [COMMON, *([INVERTER, SETTINGS, CONTROLS, STORAGE, MPPT] if self._inverter else [])]
        ids += [METER] if self._meter else []
        self._words = {each: [each, LENGTHS[each]] + [0] * LENGTHS[each] for each in ids}
        self._switched_s = dict.fromkeys(TIMED, 0.0)
        if self._inverter:
            self._leave_factory()

    def get(self, model: int, name: str) -> float:
        return Model(self._words[model]).value(name) or 0.0

    def put(self, model: int, module: int = 0, **values: float) -> None:
        for name, value in values.items():
            words = Model(self._words[model]).encode(name, value) or []
            at = POINTS[model][name].offset + module * models.MODULE_SIZE
            self._words[model][at : at + len(words)] = words

    def image(self) -> Image:
        self._measure()
        chain = [word for words in self._words.values() for word in words]
        return dict(enumerate([*models.MARKER, *chain, models.END, 0], BASE))

    def write(self, address: int, words: list[int]) -> bool:
        at = address - BASE - len(models.MARKER)
        for model, held in self._words.items():
            if model in TIMED and 2 <= at <= len(held) - len(words):
                held[at : at + len(words)] = words
                if at <= POINTS[model][TIMED[model][0]].offset < at + len(words):
                    self._switched_s[model] = self._world.context.clock.monotonic_s()
                return True
            at -= len(held)
        return False

    def tick(self) -> None:
        if not self._inverter:
            return
        now_s, plant = self._world.context.clock.monotonic_s(), self._world.plant
        for model, (switch, timer) in TIMED.items():
            if 0 < self.get(model, timer) < now_s - self._switched_s[model]:
                self.put(model, 0, **{switch: 0})
        mode, percent_w = int(self.get(STORAGE, "StorCtl_Mod")), self.get(STORAGE, "WChaMax") / 100
        high_w = self.get(STORAGE, "InWRte") * percent_w if mode & 1 else math.inf
        low_w = -self.get(STORAGE, "OutWRte") * percent_w if mode & 2 else -math.inf
        sun_w = plant.weather.pv_w(plant.time_s)
        battery_w = clip(sun_w - plant.load_w, low_w, high_w)
        if not self.get(STORAGE, "ChaGriSet"):
            battery_w = min(battery_w, sun_w)
        output_w = math.inf
        if self.get(CONTROLS, "WMaxLim_Ena"):
            output_w = self.get(CONTROLS, "WMaxLimPct") * self.get(SETTINGS, "WMax") / 100
        battery_w = clip(max(battery_w, -output_w), *power_range(plant.battery, plant.soc_pct, 1.0))
        plant.set_battery(battery_w)
        plant.limit_pv(output_w + battery_w)

    def _leave_factory(self) -> None:
        """Both revert timers are 0, which is never."""
        battery = self._world.plant.battery
        full_w = max(battery.max_charge_w, battery.max_discharge_w)
        peak_w = self._world.context.settings[SiteSection].pv_peak_w
        rated_w = full_w + (peak_w if math.isfinite(peak_w) else DEFAULT_PV_PEAK_W)
        factor = max(0, math.ceil(math.log10(max(1, rated_w) / 60_000)))
        self.put(SETTINGS, WMax_SF=factor, WMax=rated_w)
        self.put(CONTROLS, WMaxLimPct_SF=-2, WMaxLimPct=100)
        self.put(STORAGE, WChaMax_SF=factor, ChaState_SF=-2, InOutWRte_SF=-2)
        self.put(STORAGE, WChaMax=full_w, OutWRte=100, InWRte=100)
        self.put(MPPT, DCW_SF=factor, N=len(LABELS))
        for module, label in enumerate(LABELS):
            at = models.FIRST_MODULE + module * models.MODULE_SIZE + models.LABEL.start
            text = label.encode().ljust(16, b"\0")
            words = [int.from_bytes(text[i : i + 2]) for i in range(0, len(text), 2)]
            self._words[MPPT][at : at + len(words)] = words

    def _measure(self) -> None:
        plant = self._world.plant
        if self._inverter:
            self.put(STORAGE, ChaState=plant.soc_pct)
            self.put(INVERTER, W=plant.pv_w - plant.battery_w)
            dc_w = plant.pv_w / PV_EFFICIENCY
            powers_w = (0.6 * dc_w, 0.4 * dc_w, plant.battery_w, -plant.battery_w)
            for module, power_w in enumerate(powers_w):
                self.put(MPPT, module, DCW=max(0.0, power_w))
        if self._meter and isinstance(self._meter.profile, SunSpecProfile):
            reading = self._meter.oriented(self._world.meter_reading())
            self.put(METER, W=self._meter.profile.import_sign * (reading.grid_w or 0))
            self.put(METER, TotWhImp=reading.import_wh or 0, TotWhExp=reading.export_wh or 0)
