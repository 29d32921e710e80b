"""What a strategy asks for."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Order:
    """A rule that the regulator applies to every meter reading until the next order.

    The defaults are self-consumption: hold the grid at 0 W with all of the battery. The site's
    limits narrow every order.
    """

    reason: str  # one line, for the owner

    # Charge to lift grid power to the first, and discharge to bring it down to the second.
    charge_below_w: float = 0.0
    discharge_above_w: float = 0.0

    # A positive minimum charges even from the grid; a negative maximum discharges even to it.
    min_battery_w: float = -math.inf
    max_battery_w: float = math.inf

    # Discharging stops at the floor, and charging at the ceiling.
    floor_pct: float = 0.0
    ceiling_pct: float = 100.0

    max_import_w: float = math.inf  # held with the battery, below the floor if need be
    max_export_w: float = math.inf  # held by charging up to the ceiling, then by curtailing
    max_pv_w: float = math.inf

    # The charge that the strategy expects, as (time_s, soc_pct). It is only shown to the owner.
    planned_soc: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name not in ("reason", "planned_soc") and math.isnan(value):
                raise ValueError(f"the order's {name} is not a number")

    @classmethod
    def fixed(cls, battery_w: float, reason: str) -> "Order":
        """Run the battery at one power, whatever the load and the sun do."""
        return cls(reason, min_battery_w=battery_w, max_battery_w=battery_w)
