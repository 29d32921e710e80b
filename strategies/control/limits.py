"""An order's meaning at one moment, narrowed by the site's limits.

``net_w`` is load less PV: what the grid would carry with the battery at rest. ``hold_s`` is how
long the result may stay in force; no bound on the charge is crossed within that time.
"""

import math
from dataclasses import dataclass

from strategies.control.snapshot import Command
from strategies.model.order import Order
from strategies.model.site import Battery, Site


@dataclass(frozen=True)
class Flows:
    battery_w: float
    grid_w: float
    curtailed_w: float


def settle(
    order: Order, site: Site, load_w: float, pv_w: float, soc_pct: float, hold_s: float
) -> Flows:
    """Where the regulator comes to rest while the load and the available PV stay constant."""
    uptake_w = max_uptake(order, site.battery, soc_pct, hold_s)
    used_w = min(pv_w, pv_limit(order, site, load_w, uptake_w))
    battery_w = battery_power(order, site, load_w - used_w, soc_pct, hold_s)
    return Flows(battery_w, load_w - used_w + battery_w, pv_w - used_w)


def safe_state(site: Site) -> Command:
    """The battery at rest, and no more PV than may be exported even with no load at all."""
    return Command(0.0, site.max_export_w if math.isfinite(site.max_export_w) else None)


def battery_power(order: Order, site: Site, net_w: float, soc_pct: float, hold_s: float) -> float:
    """The order's wish, then each limit in turn. A later line outranks an earlier one."""
    battery = site.battery
    power_w = clip(0.0, order.charge_below_w - net_w, order.discharge_above_w - net_w)
    power_w = clip(power_w, order.min_battery_w, order.max_battery_w)
    # Export over the limit: storing it beats curtailing it.
    power_w = max(power_w, -min(order.max_export_w, site.max_export_w) - net_w)
    power_w = clip(power_w, *_room(battery, soc_pct, order.floor_pct, order.ceiling_pct, hold_s))
    # Import over the limit blows the main fuse or sets a dearer peak.
    power_w = min(power_w, min(order.max_import_w, site.max_import_w) - net_w)
    # A contract or a subsidy may forbid trading through the battery.
    if not battery.charge_from_grid:
        power_w = min(power_w, max(0.0, -net_w))
    if not battery.discharge_to_grid:
        power_w = max(power_w, min(0.0, -net_w))
    return clip(power_w, *power_range(battery, soc_pct, hold_s))


def power_range(battery: Battery, soc_pct: float, hold_s: float) -> tuple[float, float]:
    """The powers that neither overload the inverter nor overfill or drain the cells."""
    low_w, high_w = _room(battery, soc_pct, battery.min_soc_pct, battery.max_soc_pct, hold_s)
    return max(low_w, -battery.max_discharge_w), min(high_w, battery.max_charge_w)


def max_uptake(order: Order, battery: Battery, soc_pct: float, hold_s: float) -> float:
    """How much surplus the battery takes before PV has to be curtailed."""
    ceiling_pct = min(order.ceiling_pct, battery.max_soc_pct)
    return clip(battery.power_to_reach(soc_pct, ceiling_pct, hold_s), 0.0, battery.max_charge_w)


def pv_limit(order: Order, site: Site, load_w: float, uptake_w: float) -> float:
    """The most PV that the site can use or export; infinite if there is no such bound."""
    usable_w = load_w + uptake_w + min(order.max_export_w, site.max_export_w)
    # Curtailing by choice must not push import over its limit.
    bought_w = clip(order.min_battery_w, 0.0, uptake_w)
    needed_w = load_w + bought_w - min(order.max_import_w, site.max_import_w)
    return max(0.0, min(usable_w, max(order.max_pv_w, needed_w)))


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _room(
    battery: Battery, soc_pct: float, floor_pct: float, ceiling_pct: float, hold_s: float
) -> tuple[float, float]:
    """Rest is always allowed, so a charge outside its range never forces a move."""
    return (
        min(0.0, battery.power_to_reach(soc_pct, floor_pct, hold_s)),
        max(0.0, battery.power_to_reach(soc_pct, ceiling_pct, hold_s)),
    )
