"""One site with one battery as a program: written once, and given each plan's numbers."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.model.bill import month_of
from strategies.model.series import QUARTER_HOUR_S
from strategies.model.site import Battery
from strategies.planning import formulation
from strategies.planning.objective import Weights, weights_of
from strategies.planning.problem import Problem, Reserve
from strategies.planning.ranges import Ranges
from strategies.planning.solving.matrix import Effort, Floats
from strategies.planning.solving.program import Program
from strategies.planning.solving.refinement import ZERO, Exclusion, Square, optimise


@dataclass(frozen=True)
class Schedule:
    """The solver's answer, in kWh for each step. It is not yet checked."""

    battery: Floats
    curtailed: Floats
    proven: bool


class SiteProgram:
    def __init__(self, battery: Battery, steps: int) -> None:
        self.shape = battery, steps
        self._program = program = Program()
        self._storage = storage = formulation.add_storage(
            program, steps, quadratic_loss=battery.loss_coefficient > 0
        )
        self._grid = formulation.add_connection(program, steps)
        self._net = program.variables(steps)  # the load less the PV that is used
        self._excess = program.variables(steps)
        self._end = program.variables(1)
        self._missed = program.variables(2)  # short of the end, and beyond it
        efficiencies = battery.charge_efficiency, battery.discharge_efficiency
        program.require(formulation.storage_balance(storage, *efficiencies))
        program.require(formulation.loss_ceiling(storage, battery.loss_coefficient))
        program.require(
            formulation.site_balance(self._grid, [storage], [self._net], [self._excess])
        )
        program.require([storage.stored[-1] + self._missed[0] - self._missed[1] == self._end[0]])

    def solve(self, problem: Problem, ranges: Ranges) -> Schedule:
        weights = weights_of(problem, ranges)
        self._set_bounds(problem, ranges)
        self._set_costs(weights)
        with self._program.scratch():
            if weights.peak_per_kw:
                self._charge_for_peaks(problem, weights.peak_per_kw)
            if problem.reserve:
                self._keep_reserve(problem.site.battery, problem.reserve, weights)
            if len(problem.scheduled_w):
                self._charge_for_deviation(problem, ranges, weights)
            squares = self._squares(problem, ranges, weights)
            exclusions = self._exclusions(problem, weights)
            battery = problem.site.battery
            effort = Effort(problem.gap * weights.turnover, problem.time_limit_s, problem.max_nodes)
            if not battery.min_soc_pct <= problem.soc_pct <= battery.max_soc_pct:
                effort = replace(effort, time_limit_s=effort.time_limit_s / 2)
                draft = optimise(self._program, effort, exclusions, squares)
                self._keep_in_range_once_back(problem, draft[self._storage.stored])
            solution = optimise(self._program, effort, exclusions, squares)
        return Schedule(
            battery=solution[self._storage.charged] - solution[self._storage.discharged],
            curtailed=solution[self._net] - ranges.net,
            proven=solution.proven,
        )

    def _set_bounds(self, problem: Problem, ranges: Ranges) -> None:
        bound, storage, battery = self._program.bound, self._storage, problem.site.battery
        bound(self._net, ranges.net, ranges.net + ranges.curtailed)
        bound(storage.charged, 0, ranges.charged)
        bound(storage.discharged, 0, ranges.discharged)
        bound(self._grid.imported, 0, ranges.imported)
        bound(self._grid.exported, 0, ranges.exported)
        bound(self._excess, 0, ranges.excess)
        kwh_per_pct = battery.capacity_wh / 100_000
        low = np.full(len(storage.stored), min(battery.min_soc_pct, problem.soc_pct), float)
        high = np.full(len(storage.stored), max(battery.max_soc_pct, problem.soc_pct), float)
        low[0] = high[0] = problem.soc_pct
        bound(storage.stored, low * kwh_per_pct, high * kwh_per_pct)
        if (end_pct := problem.end_soc_pct) is None:
            bound(self._end, 0, np.inf)
        else:
            bound(self._end, end_pct * kwh_per_pct, end_pct * kwh_per_pct)

    def _set_costs(self, weights: Weights) -> None:
        price = self._program.price
        price(self._grid.imported, weights.imported)
        price(self._grid.exported, weights.exported)
        price(self._excess, weights.imported + weights.excess)
        price(self._net, weights.curtailed)
        price(self._storage.discharged, weights.discharged)
        price(self._end, -weights.left)
        price(self._missed, weights.missed_end)
        if self._storage.lost:
            price(self._storage.lost, weights.lost)

    def _charge_for_peaks(self, problem: Problem, cost_per_kw: float) -> None:
        edges_s, timezone = problem.edges_s, problem.site.timezone
        times_s = [*np.arange(edges_s[0], edges_s[-1], 96 * QUARTER_HOUR_S), edges_s[-1]]
        months = sorted({month_of(time_s, timezone) for time_s in times_s})
        paid_kw = [problem.tariff.demand_floor_kw] * len(months)
        paid_kw[0] = max(paid_kw[0], problem.month_peak_w / 1000)
        peaks = self._program.variables(len(months), low=paid_kw)
        self._program.price(peaks, cost_per_kw)
        imports, by_month = [self._grid.imported, self._excess], zip(months, peaks, strict=True)
        self._program.require(formulation.monthly_peaks(imports, edges_s, timezone, dict(by_month)))

    def _keep_reserve(self, battery: Battery, reserve: Reserve, weights: Weights) -> None:
        lacking = self._program.variables(len(reserve.kwh))
        self._program.price(lacking, weights.lacking)
        empty_kwh = battery.min_soc_pct * battery.capacity_wh / 100_000
        wanted_kwh = [empty_kwh + kwh for kwh in reserve.kwh]
        self._program.require(formulation.soft_reserve(self._storage, wanted_kwh, lacking))

    def _charge_for_deviation(self, problem: Problem, ranges: Ranges, weights: Weights) -> None:
        scheduled_kwh = (np.array(problem.scheduled_w) * ranges.hours / 1000).tolist()
        wanted_kwh = {step: kwh for step, kwh in enumerate(scheduled_kwh) if np.isfinite(kwh)}
        deviation = self._program.variables(len(wanted_kwh))
        self._program.price(deviation, weights.deviation)
        self._program.require(formulation.schedule_deviation(self._storage, wanted_kwh, deviation))

    def _squares(self, problem: Problem, ranges: Ranges, weights: Weights) -> list[Square]:
        squares = formulation.quadratic_loss(self._storage, problem.site.battery, ranges.hours)
        if weights.exchange is not None:
            exchange = self._program.variables(len(ranges.hours))
            self._program.price(exchange, 1.0)
            flows = self._grid.imported, self._grid.exported
            squares.append(Square(exchange, [(weights.exchange, flow) for flow in flows]))
        return squares

    def _exclusions(self, problem: Problem, weights: Weights) -> list[Exclusion]:
        storage, grid = self._storage, self._grid
        paid_to_import = np.flatnonzero(weights.imported < 0)
        inverted = np.flatnonzero(weights.imported + weights.exported < 0)
        waste_pays = weights.imported < 0
        if len(problem.scheduled_w):
            waste_pays |= np.array(problem.scheduled_w) > 0
        exclusions = [
            Exclusion(storage.charged, storage.discharged, np.flatnonzero(waste_pays)),
            Exclusion(grid.imported, grid.exported, inverted),
        ]
        if not problem.site.battery.charge_from_grid:
            exclusions.append(Exclusion(storage.charged, grid.imported, paid_to_import))
        return exclusions

    def _keep_in_range_once_back(self, problem: Problem, stored: Floats) -> None:
        """A charge outside its range may only move towards it, and cannot leave it again.

        That is not convex, so the step of the return is taken from a plan that ignored it.
        """
        battery, storage, matrix = problem.site.battery, self._storage, self._program.matrix
        kwh_per_pct = battery.capacity_wh / 100_000
        if problem.soc_pct < battery.min_soc_pct:
            limit, side, away = battery.min_soc_pct * kwh_per_pct, matrix.low, storage.discharged
            back = stored >= limit - ZERO / 100
        else:
            limit, side, away = battery.max_soc_pct * kwh_per_pct, matrix.high, storage.charged
            back = stored <= limit + ZERO / 100
        edge = max(1, int(back.argmax())) if back.any() else len(stored)
        matrix.high[away.columns[:edge]] = 0.0
        side[storage.stored.columns[edge:]] = limit
