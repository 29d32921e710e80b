"""One member in a program: its connection, and any battery and heating."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from strategies.model.bill import month_of
from strategies.planning import formulation
from strategies.planning.community.heat import HeatPart
from strategies.planning.community.model import Member, Schedule
from strategies.planning.community.origin import OriginPart, positive_part
from strategies.planning.objective import TIE
from strategies.planning.ranges import Ranges, ranges_of
from strategies.planning.solving.matrix import Floats
from strategies.planning.solving.program import Constraint, Program, Variables
from strategies.planning.solving.refinement import Exclusion, Solution, Square


class MemberPart:
    """``unit`` is the sum of money that counts as 1. ``sharing`` tracks the energy's origin."""

    def __init__(self, program: Program, member: Member, unit: float, sharing: bool) -> None:
        self.member, self._program = member, program
        self.ranges = ranges = _ranges(member)
        steps, battery = len(ranges.hours), member.problem.site.battery
        self.grid = grid = formulation.add_connection(program, steps)
        self._net = program.variables(steps, ranges.net, ranges.net + ranges.curtailed)
        self.excess = program.variables(steps, high=0.0)  # over the import limit
        heating = member.heating
        self.heat = HeatPart(program, heating, ranges.hours, unit) if heating else None
        self._storage = self._add_battery(unit) if member.has_battery else None
        program.bound(grid.imported, 0, ranges.imported)
        program.bound(grid.exported, 0, ranges.exported)
        drawn = [self._net, *([self.heat.pump] if self.heat else [])]
        storages = [self._storage] if self._storage else []
        program.require(formulation.site_balance(grid, storages, drawn, [self.excess]))
        self._set_costs(unit)
        if sharing:
            program.require(self._one_way())
        self._origin = None
        if sharing and self._storage:
            self._origin = OriginPart(program, battery, self._storage, grid, ranges)

    @property
    def eligible(self) -> Variables:
        return self._origin.eligible if self._origin else self.grid.exported

    @property
    def exclusions(self) -> list[Exclusion]:
        battery, storage, grid = self.member.problem.site.battery, self._storage, self.grid
        exclusions = [Exclusion(grid.imported, grid.exported)]
        if storage:
            exclusions.append(Exclusion(storage.charged, storage.discharged))
            if not battery.charge_from_grid:
                exclusions.append(Exclusion(storage.charged, grid.imported))
            if not battery.discharge_to_grid:
                exclusions.append(Exclusion(storage.discharged, grid.exported))
        return exclusions + (self._origin.exclusions if self._origin else [])

    @property
    def squares(self) -> list[Square]:
        battery, storage = self.member.problem.site.battery, self._storage
        return formulation.quadratic_loss(storage, battery, self.ranges.hours) if storage else []

    def schedule(self, solution: Solution) -> Schedule:
        storage, heat, none = self._storage, self.heat, np.zeros(len(self._net))
        empty = np.zeros(len(none) + 1)
        return Schedule(
            member=self.member,
            battery=solution[storage.charged] - solution[storage.discharged] if storage else none,
            grid=solution[self.grid.imported] - solution[self.grid.exported],
            curtailed=solution[self._net] - self.ranges.net,
            stored=solution[storage.stored] if storage else empty,
            non_local_out=solution[self._origin.non_local.discharged] if self._origin else none,
            pump=solution[heat.pump] if heat else none,
            boiler=solution[heat.boiler] if heat else none,
            heat_stored=solution[heat.store.stored] if heat else empty,
        )

    def follow(self, schedule: Schedule) -> None:
        """Leaves open only which of the battery's two parts each discharge comes from."""
        self._hold(self.grid.imported, schedule.withdrawn)
        self._hold(self.grid.exported, schedule.injected)
        if self._storage and self._origin:
            charged = np.maximum(schedule.battery, 0)
            self._hold(self._storage.charged, charged)
            self._hold(self._storage.discharged, np.maximum(-schedule.battery, 0))
            self._origin.settle_charging(charged, schedule.withdrawn)

    def _one_way(self) -> Iterator[Constraint]:
        """Follows from never importing and exporting at once, and keeps the relaxation near that.

        It matters where the incentive exceeds the gap between the two prices.
        """
        ranges, storage, high = self.ranges, self._storage, self._program.matrix.high
        loads = [*([self.heat.pump] if self.heat else []), *([storage.charged] if storage else [])]
        most_added = ranges.curtailed + sum(high[load.columns] for load in loads)
        for step, net in enumerate(ranges.net.tolist()):
            added = self._net[step] - net + sum(load[step] for load in loads)
            yield self.grid.imported[step] <= positive_part(net, added, float(most_added[step]))
            if storage:
                given = storage.discharged[step], float(ranges.discharged[step])
                yield self.grid.exported[step] <= positive_part(-net, *given)

    def _hold(self, variables: Variables, values: Floats) -> None:
        """With room for the rounding of the solver that found these values."""
        self._program.bound(variables, values * (1 - 1e-8), values * (1 + 1e-8))

    def _add_battery(self, unit: float) -> formulation.Storage:
        program, battery, ranges = self._program, self.member.problem.site.battery, self.ranges
        storage = formulation.add_storage(program, len(ranges.hours), battery.loss_coefficient > 0)
        efficiencies = battery.charge_efficiency, battery.discharge_efficiency
        program.require(formulation.storage_balance(storage, *efficiencies))
        program.require(formulation.loss_ceiling(storage, battery.loss_coefficient))
        program.require(formulation.cyclic(storage))
        kwh_per_pct = battery.capacity_wh / 100_000
        limits = battery.min_soc_pct * kwh_per_pct, battery.max_soc_pct * kwh_per_pct
        program.bound(storage.stored, *limits)
        program.bound(storage.charged, 0, ranges.charged)
        program.bound(storage.discharged, 0, ranges.discharged)
        cycling = 3 * TIE / (battery.charge_efficiency * battery.discharge_efficiency)
        program.price(storage.discharged, battery.wear_cost_per_kwh / unit + cycling)
        # Of equal plans, take the one that needs the least charge to begin with.
        program.price(storage.stored, 2 * TIE * (np.arange(len(storage.stored)) == 0))
        if storage.lost:
            program.price(storage.lost, 2 * TIE)
        return storage

    def _set_costs(self, unit: float) -> None:
        program, problem = self._program, self.member.problem
        buy, sell = map(np.array, problem.prices)
        later = TIE * np.linspace(1, 0, len(buy))  # settles ties as the planner does
        program.price(self.grid.imported, buy / unit + later)
        program.price(self.grid.exported, later - sell / unit)
        program.price(self._net, later + TIE / 2)
        if cost_per_kw := problem.tariff.demand_charge_per_kw:
            zone = problem.site.timezone
            months = sorted({month_of(time_s, zone) for time_s in problem.edges_s[:-1]})
            peaks = program.variables(len(months), low=problem.tariff.demand_floor_kw)
            program.price(peaks, cost_per_kw / unit)
            by_month = dict(zip(months, peaks, strict=True))
            imports = [self.grid.imported]
            program.require(formulation.monthly_peaks(imports, problem.edges_s, zone, by_month))


def _ranges(member: Member) -> Ranges:
    """A heat pump is a load that may be anything from off to full."""
    problem, ranges = member.problem, ranges_of(member.problem)
    if not (member.heating and member.heating.pump_w):
        return ranges
    pump_w = member.heating.pump_w / member.heating.pump_cop
    full = ranges_of(replace(problem, load_w=[load_w + pump_w for load_w in problem.load_w]))
    return replace(
        ranges,
        discharged=full.discharged,
        imported=np.maximum(full.imported, ranges.imported),
    )
