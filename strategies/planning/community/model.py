"""What a community is, and what a plan for it holds. Energies are in kWh for each step."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np

from strategies.model.bill import Bill, bill
from strategies.model.site import Battery
from strategies.planning.problem import Problem
from strategies.planning.solving.matrix import Floats, Indices

NO_BATTERY = Battery(capacity_wh=0.0, max_charge_w=0.0, max_discharge_w=0.0)


@dataclass(frozen=True, kw_only=True)
class Heating:
    """Heat stays with its member. Every power is one of heat, and zero for a missing unit."""

    demand_w: Sequence[float]
    pump_w: float = 0.0
    pump_cop: float = 3.0
    boiler_w: float = 0.0
    boiler_cost_per_kwh: float = 0.0  # of heat
    store_wh: float = 0.0
    store_w: float = float("inf")
    store_loss_per_day: float = 0.0  # a share of what it holds


@dataclass(frozen=True)
class Member:
    name: str
    problem: Problem  # its site, profiles and tariff
    heating: Heating | None = None

    @property
    def has_battery(self) -> bool:
        return self.problem.site.battery.capacity_wh > 0


@dataclass(frozen=True, kw_only=True)
class Community:
    members: Sequence[Member]  # on the same steps, none of which crosses an hour of the clock
    incentive_per_kwh: float
    producer_share: float = 0.5  # of the incentive; the rest goes to those who withdraw
    time_limit_s: float = 20.0

    @property
    def edges_s(self) -> Sequence[float]:
        return self.members[0].problem.edges_s

    @property
    def timezone(self) -> tzinfo:
        return self.members[0].problem.site.timezone

    @cached_property
    def hour_starts(self) -> Indices:
        """The first step of each hour, as energy is shared by the hour."""
        minutes = [datetime.fromtimestamp(at_s, self.timezone).minute for at_s in self.edges_s[:-1]]
        return np.array([step for step, minute in enumerate(minutes) if not (step and minute)])

    def hourly(self, energies: Floats) -> Floats:
        return np.add.reduceat(energies, self.hour_starts)


@dataclass(frozen=True, kw_only=True)
class Schedule:
    member: Member
    battery: Floats  # positive on charge
    grid: Floats  # positive on withdrawal
    curtailed: Floats
    stored: Floats  # at each edge
    non_local_out: Floats  # what the battery gives of the energy that it took from the grid
    pump: Floats  # its electricity
    boiler: Floats  # its heat
    heat_stored: Floats  # at each edge

    @property
    def withdrawn(self) -> Floats:
        return np.maximum(self.grid, 0)

    @property
    def injected(self) -> Floats:
        return np.maximum(-self.grid, 0)

    @property
    def eligible(self) -> Floats:
        """The injection that counts as shared: none of it came from the grid."""
        return np.maximum(self.injected - self.non_local_out, 0)

    def watts(self, energies: Floats) -> list[float]:
        seconds = np.diff(np.array(self.member.problem.edges_s, float))
        powers_w: list[float] = ((3.6e6 * energies / seconds).round(6) + 0.0).tolist()
        return powers_w

    @cached_property
    def bill(self) -> Bill:
        problem = self.member.problem
        return bill(
            problem.tariff,
            problem.site.timezone,
            problem.edges_s,
            self.watts(self.grid),
            spot=problem.spot,
            battery_w=self.watts(self.battery),
            wear_cost_per_kwh=problem.site.battery.wear_cost_per_kwh,
        )

    @property
    def fuel_cost(self) -> float:
        heating = self.member.heating
        return heating.boiler_cost_per_kwh * float(self.boiler.sum()) if heating else 0.0

    @property
    def cost(self) -> float:
        """Before the incentive."""
        return self.bill.total + self.fuel_cost


@dataclass(frozen=True)
class Outcome:
    """The community's accounts. They follow from the schedules, and from no solver's figure."""

    community: Community
    schedules: Sequence[Schedule]
    proven: bool = True  # False if the time ran out, so that a better plan may exist

    @cached_property
    def withdrawn(self) -> Floats:
        """For each member, by the hour."""
        return np.array([self.community.hourly(each.withdrawn) for each in self.schedules])

    @cached_property
    def eligible(self) -> Floats:
        return np.array([self.community.hourly(each.eligible) for each in self.schedules])

    @property
    def shared(self) -> Floats:
        """By the hour."""
        shared: Floats = np.minimum(self.eligible.sum(axis=0), self.withdrawn.sum(axis=0))
        return shared

    @property
    def incentive(self) -> float:
        return self.community.incentive_per_kwh * float(self.shared.sum())

    @cached_property
    def incentives(self) -> list[float]:
        """Each hour's incentive goes to the two sides, and within each side by energy."""
        earned, share = (
            self.community.incentive_per_kwh * self.shared,
            self.community.producer_share,
        )
        sides = (share, self.eligible), (1 - share, self.withdrawn)
        parts = [part * side / np.maximum(side.sum(axis=0), 1e-12) for part, side in sides]
        incentives: list[float] = ((parts[0] + parts[1]) @ earned).tolist()
        return incentives

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.schedules) - self.incentive


class UnmetDemandError(Exception):
    """No schedule serves this member. It lacks heat, or else room under its import limit."""

    def __init__(self, member: Member, heat: bool, first_s: float, missing_kwh: float) -> None:
        super().__init__(member.name)
        self.member, self.heat, self.first_s, self.missing_kwh = member, heat, first_s, missing_kwh
