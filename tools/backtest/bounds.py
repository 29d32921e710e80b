"""The two runs that a strategy is measured between: no battery, and perfect foresight."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from agent.errors import DeviceError
from strategies import CannotDecideError, Order
from strategies.control.limits import Flows, settle
from strategies.model.series import Curve
from strategies.model.tariff import Tariff
from tools.backtest.case import NO_FLOW, Case, Run

TIME_LIMIT_S = 300.0
GAP = 1e-4  # counts only where prices call for binaries


def without_battery(case: Case) -> Run:
    """It curtails wherever that pays, so that a saving against it is the battery's alone."""
    site = replace(case.site, battery=replace(case.site.battery, max_charge_w=0, max_discharge_w=0))
    orders = Order("export"), Order("never export", max_export_w=0), Order("no PV", max_pv_w=0)
    run, prices = Run(), case.tariff.prices(case.edges_s, site.timezone, case.spot)
    for each, buy, sell in zip(case.intervals, *prices, strict=True):
        choices = [NO_FLOW]
        if each.measured:
            state = each.load_w, each.pv_w, case.soc_pct, case.load.step_s
            choices = [settle(order, site, *state) for order in orders]
        costs = [flows.grid_w * (buy if flows.grid_w > 0 else sell) for flows in choices]
        run.add(choices[costs.index(min(costs))], case.soc_pct)
    return run


def perfect_foresight(case: Case) -> Run:
    """One plan of least cost over the whole period, which may end on any charge."""
    from strategies.planning.planner import Problem, plan

    measured = tuple(each.measured for each in case.intervals)
    problem = Problem(
        site=case.site,
        edges_s=case.edges_s,
        load_w=[each.load_w if each.measured else 0.0 for each in case.intervals],
        pv_w=[each.pv_w if each.measured else 0.0 for each in case.intervals],
        tariff=_ClosedInGaps(**vars(case.tariff), measured=measured),
        spot=case.spot,
        soc_pct=case.soc_pct,
        end_soc="free",
        time_limit_s=TIME_LIMIT_S,
        gap=GAP,
    )
    try:
        best = plan(problem)
    except CannotDecideError as error:
        raise DeviceError(f"there is no plan with perfect foresight: {error}") from None
    run = Run(warnings=best.warnings)
    for *powers_w, soc_pct in zip(
        best.battery_w, best.grid_w, best.curtailed_w, best.soc_pct, strict=True
    ):
        run.add(Flows(*powers_w), soc_pct)
    return run


@dataclass(frozen=True)
class _ClosedInGaps(Tariff):
    """Makes trading in a gap a loss, since no strategy gets to trade there."""

    measured: tuple[bool, ...] = field(default=(), kw_only=True)

    def prices(
        self, edges_s: Sequence[float], timezone: tzinfo, spot: Curve | None = None
    ) -> tuple[list[float], list[float]]:
        buy, sell = super().prices(edges_s, timezone, spot)
        dear = 2 * max(map(abs, buy + sell))
        for step, measured in enumerate(self.measured):
            if not measured:
                buy[step], sell[step] = dear, -dear
        return buy, sell
