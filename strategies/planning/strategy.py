"""``milp``: plan the horizon from the measured charge, and follow the first step's intent."""

import math

from strategies.model.order import Order
from strategies.model.series import Curve, step_edges
from strategies.model.situation import CannotDecideError, Situation
from strategies.model.tariff import PriceRule, PriceSchedule, Tariff
from strategies.planning.orders import order_of
from strategies.planning.planner import Planner
from strategies.planning.problem import Problem
from strategies.planning.reserve import reserve_of

# Forecasts err by far more than this, so a longer search would buy nothing.
GAP = 5e-3
MAX_NODES = 20
# The energy of a shorter step is lost in the solver's tolerance.
MIN_STEP_S = 5.0
# For the objectives that need no prices: of equal plans, import the least.
UNPRICED = Tariff(PriceSchedule((PriceRule(1.0),)), PriceSchedule((PriceRule(0.0),)))


class Milp:
    def __init__(self) -> None:
        self._planner = Planner()

    def decide(self, situation: Situation) -> Order:
        return order_of(self._planner.plan(problem_of(situation)))


def problem_of(situation: Situation) -> Problem:
    """The first step has the measured load and PV, and the later ones their forecasts."""
    options, timezone = situation.options, situation.site.timezone
    if situation.tariff is None and options.objective == "cost":
        raise CannotDecideError("there are no prices")
    tariff = (options.objective != "grid_exchange" and situation.tariff) or UNPRICED
    grid = options.step_min * 60, options.horizon_h * 3600, timezone
    edges_s = step_edges(situation.time_s, *grid)
    if edges_s[1] - edges_s[0] < MIN_STEP_S:
        edges_s = step_edges(edges_s[1], *grid)
    load_w = _forecast(situation.load_forecast, edges_s, "load")
    pv_w = _forecast(situation.pv_forecast, edges_s, "PV")
    load_w[0] = situation.load_w
    pv_w[0] = max(situation.pv_w, pv_w[0]) if situation.pv_curtailed else situation.pv_w
    # A horizon ends early where a forecast or the prices do.
    spot = [situation.spot.means(edges_s)] if situation.spot and tariff.uses_spot else []
    steps = max(2, min(map(_known_steps, [load_w, pv_w, *spot])))
    return Problem(
        site=situation.site,
        edges_s=edges_s[: steps + 1],
        load_w=load_w[:steps],
        pv_w=pv_w[:steps],
        tariff=tariff,
        spot=situation.spot,
        soc_pct=situation.soc_pct,
        end_soc=options.end_soc,
        objective=options.objective,
        month_peak_w=situation.month_peak_w,
        reserve=reserve_of(situation, edges_s[: steps + 1]) if tariff is not UNPRICED else None,
        time_limit_s=options.time_limit_s,
        gap=GAP,
        max_nodes=MAX_NODES,
    )


def _forecast(curve: Curve | None, edges_s: list[float], name: str) -> list[float]:
    if curve is None:
        raise CannotDecideError(f"there is no {name} forecast yet")
    return list(curve.means(edges_s))


def _known_steps(values: list[float]) -> int:
    return next((step for step, value in enumerate(values) if math.isnan(value)), len(values))
