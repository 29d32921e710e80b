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
    """The same site with no controller: PV is curtailed only to keep the export limit."""
    site = replace(case.site, battery=replace(case.site.battery, max_charge_w=0, max_discharge_w=0))
    run, order = Run(), Order("no battery")
    for each in case.intervals:
        flows = NO_FLOW
        if each.measured:
            flows = settle(order, site, each.load_w, each.pv_w, case.soc_pct, case.load.step_s)
        run.add(flows, case.soc_pct)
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
