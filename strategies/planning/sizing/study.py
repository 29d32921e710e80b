"""What sizing is asked, and what it answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import groupby, pairwise

from strategies.model.bill import Bill, Month, bill, month_of, monthly_peaks_w
from strategies.model.site import Battery
from strategies.planning.problem import Problem
from strategies.planning.sizing.generators import Generators
from strategies.planning.sizing.investment import NO_BATTERY, Investment, Offer, Size


@dataclass(frozen=True, kw_only=True)
class Study:
    year: Problem  # of its battery, the capacity and the power are not used
    investment: Investment
    generators: Generators | None = None
    self_discharge_per_day: float = 0.0  # a share of what is stored
    reserve_kwh: float = 0.0  # above the battery's own least charge
    min_power_kw: float = 0.0
    max_power_kw: float = math.inf
    max_capacity_kwh: float = math.inf

    @cached_property
    def months(self) -> list[Problem]:
        """A year that begins within a month has two parts of it, which share its demand charge."""
        year, zone, months = self.year, self.year.site.timezone, []
        edges_s, tariff = year.edges_s, year.tariff
        for month, group in groupby(range(len(year.load_w)), lambda i: month_of(edges_s[i], zone)):
            steps = list(group)
            first, end = steps[0], steps[-1] + 1
            first_s, next_s = (self._start_s(month, later) for later in (0, 1))
            charge = tariff.demand_charge_per_kw * (edges_s[end] - edges_s[first])
            part = replace(
                year,
                edges_s=edges_s[first : end + 1],
                load_w=year.load_w[first:end],
                pv_w=year.pv_w[first:end],
                tariff=replace(tariff, demand_charge_per_kw=charge / (next_s - first_s)),
            )
            months.append(part)
        return months

    def islanded(self, problem: Problem) -> list[bool]:
        if self.generators is None:
            return [False] * len(problem.load_w)
        return self.generators.islanded_steps(problem.edges_s, problem.site.timezone)

    @property
    def upkeep_kw_per_kwh(self) -> float:
        """The charging that makes up for a full battery's self-discharge."""
        battery = self.year.site.battery
        efficiency = battery.charge_efficiency - battery.loss_coefficient
        return -math.log1p(-self.self_discharge_per_day) / 24 / efficiency

    @property
    def least_capacity_kwh(self) -> float:
        """The capacity that holds the reserve and nothing else."""
        battery = self.year.site.battery
        return 100 * self.reserve_kwh / (battery.max_soc_pct - battery.min_soc_pct)

    def battery(self, size: Size) -> Battery:
        """The site's battery at this size, with the reserve as a part of its least charge."""
        kind, power_w = self.year.site.battery, 1000 * size.power_kw
        reserve_pct = 100 * self.reserve_kwh / size.capacity_kwh if size.capacity_kwh else 0.0
        return replace(
            kind,
            capacity_wh=1000 * size.capacity_kwh,
            max_charge_w=power_w,
            max_discharge_w=power_w,
            min_soc_pct=min(kind.min_soc_pct + reserve_pct, kind.max_soc_pct),
        )

    def _start_s(self, month: Month, months_later: int) -> float:
        year, index = divmod(12 * month[0] + month[1] - 1 + months_later, 12)
        return datetime(year, index + 1, 1, tzinfo=self.year.site.timezone).timestamp()


@dataclass(frozen=True, kw_only=True)
class MonthRun:
    """Mean powers for each step of a month."""

    problem: Problem
    battery_w: Sequence[float]
    grid_w: Sequence[float]
    curtailed_w: Sequence[float]
    stored_kwh: Sequence[float] = ()  # at each edge
    generator_w: Sequence[float] = ()
    dumped_w: Sequence[float] = ()  # of the generators' least output, what nothing can take
    fuel_l: float = 0.0
    fuel_cost: float = 0.0
    proven: bool = True

    @cached_property
    def peak_kw(self) -> float:
        problem = self.problem
        peaks_w = monthly_peaks_w(problem.edges_s, self.grid_w, problem.site.timezone)
        return max(peaks_w.values()) / 1000

    @cached_property
    def bill(self) -> Bill:
        """With one demand charge, even if the last step reaches into the next month."""
        problem, tariff = self.problem, self.problem.tariff
        paid = bill(
            replace(tariff, demand_charge_per_kw=0.0),
            problem.site.timezone,
            problem.edges_s,
            self.grid_w,
            spot=problem.spot,
            battery_w=self.battery_w,
            wear_cost_per_kwh=problem.site.battery.wear_cost_per_kwh,
        )
        billed_kw = max(self.peak_kw, tariff.demand_floor_kw)
        return replace(paid, demand=tariff.demand_charge_per_kw * billed_kw)

    @property
    def cost(self) -> float:
        return self.bill.total + self.fuel_cost

    def kwh(self, powers_w: Sequence[float]) -> float:
        steps = zip(powers_w, pairwise(self.problem.edges_s), strict=False)
        return sum(power_w * (end_s - start_s) for power_w, (start_s, end_s) in steps) / 3.6e6


@dataclass(frozen=True)
class Valuation:
    """A year with a battery of one size, at one price."""

    offer: Offer
    size: Size
    months: Sequence[MonthRun]
    cost_without_battery: float
    investment: Investment

    @property
    def cost(self) -> float:
        return sum(month.cost for month in self.months)

    @property
    def saving(self) -> float:
        return self.cost_without_battery - self.cost

    @property
    def outlay(self) -> float:
        return self.investment.outlay(self.offer, self.size)

    @property
    def npv(self) -> float:
        return self.investment.npv(self.saving, self.outlay)

    @property
    def payback_years(self) -> float | None:
        """Without discounting."""
        return self.outlay / self.saving if self.size != NO_BATTERY and self.saving > 0 else None


@dataclass(frozen=True)
class Choice:
    best: Valuation  # with no battery, if none pays
    # Where none pays: the one that loses least, if a reserve, a least power or a fixed cost
    # makes that a battery at all.
    nearest: Valuation | None = None
    unbounded: bool = False  # a still larger battery would pay more, and no limit was set
