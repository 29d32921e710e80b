"""What the planner is asked, and what it answers. Neither needs a solver to be loaded."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from strategies.model.bill import Bill, bill
from strategies.model.series import Curve
from strategies.model.site import Site
from strategies.model.tariff import Tariff


@dataclass(frozen=True)
class Reserve:
    """Energy above the minimum charge that is worth keeping, unless using it earns more."""

    kwh: Sequence[float]  # at each step's end
    worth_per_kwh_h: float


@dataclass(frozen=True, kw_only=True)
class Problem:
    site: Site
    edges_s: Sequence[float]  # one more than there are steps, which may differ in length
    load_w: Sequence[float]
    pv_w: Sequence[float]  # what the sun offers, before any curtailment
    tariff: Tariff
    spot: Curve | None = None
    soc_pct: float
    end_soc: Literal["auto", "free", "start"] | float = "auto"
    objective: str = "cost"  # or "grid_exchange" or "pv_use"
    month_peak_w: float = 0.0  # already incurred in the month of the first step
    reserve: Reserve | None = None
    scheduled_w: Sequence[float] = ()  # an operator's wish for each step's battery power, or NaN
    deviation_cost_per_kwh: float = 0.0  # of departing from it, either way
    time_limit_s: float = 60.0
    # How far above the optimum the plan may be, as a share of the worth of the energy in play.
    # It matters only where binaries are needed.
    gap: float = 1e-5
    max_nodes: int = 1_000_000  # of that search; reaching it is no cause for a warning

    @cached_property
    def prices(self) -> tuple[list[float], list[float]]:
        """The buy and the sell price of each step."""
        return self.tariff.prices(self.edges_s, self.site.timezone, self.spot)

    @property
    def end_soc_pct(self) -> float | None:
        """The charge to end on, if one is set."""
        if isinstance(self.end_soc, str):
            return self.soc_pct if self.end_soc == "start" else None
        return self.end_soc


@dataclass(frozen=True)
class Plan:
    problem: Problem
    battery_w: Sequence[float]
    grid_w: Sequence[float]
    curtailed_w: Sequence[float]
    soc_pct: Sequence[float]  # at each step's end
    warnings: tuple[str, ...] = ()  # what had to give way, for the owner

    @cached_property
    def bill(self) -> Bill:
        problem = self.problem
        return bill(
            problem.tariff,
            problem.site.timezone,
            problem.edges_s,
            self.grid_w,
            spot=problem.spot,
            battery_w=self.battery_w,
            wear_cost_per_kwh=problem.site.battery.wear_cost_per_kwh,
        )
