"""One month as a program. It starts and ends half full, so no month depends on another."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from strategies.model.bill import Month
from strategies.model.situation import CannotDecideError
from strategies.planning import formulation
from strategies.planning.objective import TIE
from strategies.planning.problem import Problem
from strategies.planning.ranges import ranges_of
from strategies.planning.sizing.generators import Generators
from strategies.planning.sizing.investment import NO_BATTERY, Size
from strategies.planning.sizing.study import MonthRun, Study
from strategies.planning.solving.matrix import Effort, Floats
from strategies.planning.solving.program import Constraint, Program, Term, Variables
from strategies.planning.solving.refinement import Exclusion, Square, optimise

# While sizes are compared, each square is held up by tangents at these shares of its range.
_FUEL_TANGENTS = np.linspace(0, 1, 17).tolist()
_LOSS_TANGENTS = (0.125, 0.375, 0.625, 0.875)
# These count only where prices call for binaries.
_GAP, _TIME_LIMIT_S, _MAX_NODES = 1e-4, 5.0, 100


@dataclass(frozen=True)
class Plane:
    """No size costs less in this month than ``constant + per_kw * kW + per_kwh * kWh``."""

    constant: float
    per_kw: float
    per_kwh: float

    def at(self, size: Size) -> float:
        return self.constant + self.per_kw * size.power_kw + self.per_kwh * size.capacity_kwh


class MonthProgram:
    def __init__(self, study: Study, problem: Problem, largest: Size) -> None:
        self._study, self._problem, self._largest = study, problem, largest
        self._program = program = Program()
        self._hours = np.diff(np.array(problem.edges_s, float)) / 3600
        self._islanded = np.array(study.islanded(problem))
        steps, lossy = len(self._hours), problem.site.battery.loss_coefficient > 0
        self._size = program.variables(3)  # the power, the capacity and the reserve, all fixed
        self._storage = formulation.add_storage(program, steps, quadratic_loss=lossy)
        self._grid = formulation.add_connection(program, steps)
        self._net = program.variables(steps)  # the load less the PV that is used
        self._generated = program.variables(steps, high=0.0)
        self._dumped = program.variables(steps, high=0.0)
        self._squares: list[Square] = []
        program.require(self._battery_rows())
        program.require(
            formulation.site_balance(
                self._grid, [self._storage], [self._net, self._dumped], [self._generated]
            )
        )
        self._unit = self._set_costs()
        if study.generators and self._islanded.any():
            self._add_generators(study.generators)

    def plane(self, size: Size) -> Plane:
        """The plane that touches this month's cost at this size, apart from fixed charges."""
        program = self._program
        self._set_bounds(size, self._largest, self._study.reserve_kwh)
        self._choose_directions()
        answer = program.solve()
        if answer.values is None or answer.reduced_costs is None:
            raise CannotDecideError("the solver found no plan")
        per_kw, per_kwh, _ = (self._unit * answer.reduced_costs[self._size.columns]).tolist()
        slope = Plane(0.0, per_kw, per_kwh)
        return replace(slope, constant=self._unit * program.cost(answer.values) - slope.at(size))

    def run(self, size: Size) -> MonthRun:
        """The best month with this battery, with every exclusion and square kept exactly."""
        study, storage, grid, problem = self._study, self._storage, self._grid, self._problem
        least_net = self._set_bounds(size, size, 0.0 if size == NO_BATTERY else study.reserve_kwh)
        buy, sell = map(np.array, problem.prices)
        exclusions = [
            Exclusion(storage.charged, storage.discharged, np.flatnonzero(buy < 0)),
            Exclusion(grid.imported, grid.exported, np.flatnonzero(sell > buy)),
        ]
        if not (problem.site.battery.charge_from_grid or study.self_discharge_per_day):
            exclusions.append(Exclusion(storage.charged, grid.imported, np.flatnonzero(buy < 0)))
        squares = list(self._squares)
        if size.power_kw:
            squares += formulation.quadratic_loss(storage, study.battery(size), self._hours)
        effort = Effort(_GAP * float(abs(least_net).sum()), _TIME_LIMIT_S, _MAX_NODES)
        solution = optimise(self._program, effort, exclusions, squares)
        generator_w, fuel_l = self._watts(solution[self._generated]), 0.0
        if generators := study.generators:
            steps = zip(generator_w, self._hours.tolist(), self._islanded, strict=True)
            fuel_l = sum(generators.fuel_l(w / 1000, hours) for w, hours, on in steps if on)
        return MonthRun(
            problem=problem,
            battery_w=self._watts(solution[storage.charged] - solution[storage.discharged]),
            grid_w=self._watts(solution[grid.imported] - solution[grid.exported]),
            curtailed_w=self._watts(solution[self._net] - least_net),
            stored_kwh=solution[storage.stored].tolist(),
            generator_w=generator_w,
            dumped_w=self._watts(solution[self._dumped]),
            fuel_l=fuel_l,
            fuel_cost=fuel_l * generators.fuel_price if generators else 0.0,
            proven=solution.proven,
        )

    def _watts(self, energies_kwh: Floats) -> list[float]:
        powers_w: list[float] = ((1000 * energies_kwh / self._hours).round(6) + 0.0).tolist()
        return powers_w

    def _battery_rows(self) -> Iterator[Constraint]:
        battery, storage, hours = self._problem.site.battery, self._storage, self._hours.tolist()
        power, capacity, reserve = self._size
        low = battery.min_soc_pct / 100 * capacity + reserve
        high = battery.max_soc_pct / 100 * capacity
        retained = [(1 - self._study.self_discharge_per_day) ** (h / 24) for h in hours]
        efficiencies = battery.charge_efficiency, battery.discharge_efficiency
        yield from formulation.storage_balance(storage, *efficiencies, retained)
        yield from formulation.power_limits(storage, hours, power)
        yield from formulation.energy_limits(storage, low, high)
        yield from formulation.cyclic(storage)
        yield 2 * storage.stored[0] - low - high == 0
        yield from formulation.loss_ceiling(storage, battery.loss_coefficient)
        # The loss is convex in the flow and the rated power together, so these hold at any size.
        for step, lost in enumerate(storage.lost or ()):
            flow = storage.charged[step] + storage.discharged[step]
            for share in _LOSS_TANGENTS:
                slope = battery.loss_coefficient * share
                yield lost >= 2 * slope * flow - slope * share * hours[step] * power

    def _set_costs(self) -> float:
        """Returns the sum of money that counts as 1 in the program."""
        program, problem, battery = self._program, self._problem, self._problem.site.battery
        buy, sell = map(np.array, problem.prices)
        unit = float(max(abs(buy).max(), abs(sell).max(), battery.wear_cost_per_kwh)) or 1.0
        cycling = 3 * TIE / (battery.charge_efficiency * battery.discharge_efficiency)
        program.price(self._grid.imported, buy / unit + TIE)
        program.price(self._grid.exported, -sell / unit)
        program.price(self._net, TIE / 2)
        program.price(self._storage.discharged, battery.wear_cost_per_kwh / unit + cycling)
        if self._storage.lost:
            program.price(self._storage.lost, 2 * TIE)
        if problem.tariff.demand_charge_per_kw:
            peak = program.variables(1, low=problem.tariff.demand_floor_kw)
            program.price(peak, problem.tariff.demand_charge_per_kw / unit)
            imports, zone = [self._grid.imported], problem.site.timezone
            peaks: dict[Month, Term] = defaultdict(lambda: peak[0])
            program.require(formulation.monthly_peaks(imports, problem.edges_s, zone, peaks))
        return unit

    def _add_generators(self, generators: Generators) -> None:
        program, on = self._program, np.flatnonzero(self._islanded)
        output = Variables([self._generated[i] for i in on.tolist()], self._generated.columns[on])
        hours, price = self._hours[on], generators.fuel_price / self._unit
        least, most = generators.least_kw * hours, generators.most_kw * hours
        program.bound(output, least, most)
        program.price(output, price * generators.l_per_kwh + TIE)
        program.price(self._dumped, TIE)
        if generators.l_per_kw2h:
            litres = program.variables(len(on))
            weights = generators.l_per_kw2h / (generators.running * hours)
            program.price(litres, price)
            self._squares.append(Square(litres, [(weights, output)]))
            for share in _FUEL_TANGENTS:
                points = zip(
                    weights.tolist(), (least + share * (most - least)).tolist(), strict=True
                )
                program.require(
                    litres[i] - 2 * weight * at * output[i] >= -weight * at**2
                    for i, (weight, at) in enumerate(points)
                )

    def _set_bounds(self, size: Size, room: Size, reserve_kwh: float) -> Floats:
        """The flows get the range of a battery of ``room``. Returns the load less all of the PV.

        A slope is right only if the rows hold the battery to its size, and no bound does.
        """
        study, problem, off, bound = self._study, self._problem, self._islanded, self._program.bound
        site = replace(problem.site, battery=study.battery(room))
        ranges = ranges_of(replace(problem, site=site))
        fixed = [size.power_kw, size.capacity_kwh, reserve_kwh]
        rated = room.power_kw * self._hours
        # Self-discharge may always be made up for, or a dark month could not end half full.
        upkeep = study.upkeep_kw_per_kwh * size.capacity_kwh * self._hours
        bound(self._size, fixed, fixed)
        bound(self._net, ranges.net, ranges.net + ranges.curtailed)
        bound(self._storage.charged, 0, np.where(off, rated, np.maximum(ranges.charged, upkeep)))
        bound(self._storage.discharged, 0, np.where(off, rated, ranges.discharged))
        bound(self._grid.imported, 0, np.where(off, 0, ranges.imported + ranges.excess + upkeep))
        bound(self._grid.exported, 0, np.where(off, 0, ranges.exported))
        if study.generators:
            spare = study.generators.least_kw * self._hours - ranges.net - ranges.curtailed
            bound(self._dumped, 0, np.where(off, np.maximum(spare, 0), 0))
        return ranges.net

    def _choose_directions(self) -> None:
        """Where selling pays more than buying costs, the cost is not convex in the size.

        It is once such a step may only do one of the two: what it would do with no battery.
        """
        matrix, grid = self._program.matrix, self._grid
        buy, sell = map(np.array, self._problem.prices)
        least, most = matrix.low[self._net.columns], matrix.high[self._net.columns]
        exports = (least < 0) & (sell > 0) | (most < 0)
        matrix.high[grid.imported.columns[(sell > buy) & exports]] = 0.0
        matrix.high[grid.exported.columns[(sell > buy) & ~exports]] = 0.0
