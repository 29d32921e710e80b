"""The hardware and its limits.

Power is in W and energy in Wh. Grid power is positive on import and battery power positive on
charge, so that ``grid = load - pv + battery``. A limit that does not exist is infinite.
"""

import math
from dataclasses import dataclass
from datetime import UTC, tzinfo


@dataclass(frozen=True)
class Battery:
    capacity_wh: float
    max_charge_w: float
    max_discharge_w: float
    min_soc_pct: float = 10.0
    max_soc_pct: float = 100.0
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    loss_coefficient: float = 0.0  # the further share of the power that is lost at full power
    wear_cost_per_kwh: float = 0.0  # per kWh discharged
    charge_from_grid: bool = True
    discharge_to_grid: bool = True

    def soc_after(self, soc_pct: float, battery_w: float, duration_s: float) -> float:
        """The charge after running at ``battery_w`` for a while, losses included."""
        if battery_w == 0:
            return soc_pct
        linear, quadratic = self._losses(charging=battery_w > 0)
        stored_w = linear * battery_w - quadratic * battery_w**2
        return soc_pct + 100 * stored_w * duration_s / 3600 / self.capacity_wh

    def power_to_reach(self, soc_pct: float, target_pct: float, duration_s: float) -> float:
        """The inverse of ``soc_after``. It is not held to the power limits."""
        stored_w = (target_pct - soc_pct) / 100 * self.capacity_wh * 3600 / duration_s
        linear, quadratic = self._losses(charging=stored_w > 0)
        discriminant = linear**2 - 4 * quadratic * stored_w
        if discriminant < 0:
            return math.inf  # losses outgrow the power before the target is reached
        return 2 * stored_w / (linear + math.sqrt(discriminant))

    def _losses(self, charging: bool) -> tuple[float, float]:
        rated_w = self.max_charge_w if charging else self.max_discharge_w
        linear = self.charge_efficiency if charging else 1 / self.discharge_efficiency
        return linear, self.loss_coefficient / rated_w if rated_w else 0.0


@dataclass(frozen=True)
class Site:
    battery: Battery
    timezone: tzinfo = UTC
    max_import_w: float = math.inf
    max_export_w: float = math.inf
    pv_peak_w: float = math.inf
