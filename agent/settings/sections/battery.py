"""``[battery]``"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from agent.settings import values
from agent.settings.schema import REQUIRED, Fault, Section, Settings, key
from strategies.model.site import Battery

_PERCENT = values.number(0, 100)
_EFFICIENCY = values.number(0.3, 1, "Write 95 % as 0.95.")


@dataclass(frozen=True, kw_only=True)
class BatterySection(Section):
    """The battery and its inverter. Powers are on the AC side."""

    NAME = "battery"

    capacity_wh: float = key(
        values.number(100, hint="Write 10 kWh as 10000."), REQUIRED, "The capacity in Wh."
    )
    max_charge_w: float = key(values.number(0), REQUIRED, "The highest charging power in W.")
    max_discharge_w: float = key(values.number(0), REQUIRED, "The highest discharging power in W.")
    min_soc_pct: float = key(_PERCENT, 10.0, "Discharging stops here.")
    max_soc_pct: float = key(_PERCENT, 100.0, "Charging stops here.")
    charge_efficiency: float = key(_EFFICIENCY, 0.95, "The share of charging power that is stored.")
    discharge_efficiency: float = key(
        _EFFICIENCY, 0.95, "The share of stored energy that is delivered."
    )
    loss_coefficient: float = key(
        values.number(0, 0.1),
        0.0,
        "A loss that grows with the square of the power: the further share lost at full power.",
    )
    wear_cost_per_kwh: float = key(values.number(0), 0.0, "What each kWh discharged costs in wear.")
    charge_from_grid: bool = key(values.boolean, True, "Whether the grid may charge the battery.")
    discharge_to_grid: bool = key(values.boolean, True, "Whether the battery may export.")

    def faults(self, settings: Settings) -> Iterator[Fault]:
        if self.max_soc_pct <= 1:
            cause = f"max_soc_pct is {self.max_soc_pct:g} %"
            yield Fault("max_soc_pct", cause, "Give a percentage: write 90 % as 90.")
        elif self.min_soc_pct >= self.max_soc_pct:
            cause = f"min_soc_pct ({self.min_soc_pct:g}) is not below max_soc_pct"
            yield Fault("min_soc_pct", cause, "Lower it, or raise max_soc_pct.")

    @property
    def battery(self) -> Battery:
        return Battery(**asdict(self))
