"""``stochastic``: act on what stored energy is worth, over the ways that the day may go."""

import math
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from strategies.forecasting.scenarios import scenarios_of
from strategies.model.order import Order
from strategies.model.series import QUARTER_HOUR_S, step_edges
from strategies.model.situation import CannotDecideError, Situation
from strategies.model.tariff import Tariff
from strategies.stochastic import peak
from strategies.stochastic.moves import Terms
from strategies.stochastic.orders import choose
from strategies.stochastic.policy import Horizon, Policy
from strategies.stochastic.reasons import explained

MIN_STEP_S = 5.0  # a shorter rest of a step is over before an order could act on it
# What is left at the horizon's end is valued by looking further, in a few long steps.
TAIL_STEPS, TAIL_STEP_S = 4, 3 * 3600.0


class Stochastic:
    def __init__(self) -> None:
        self._level: tuple[date, float] | None = None  # the peak to keep, chosen once a day

    def decide(self, situation: Situation) -> Order:
        tariff = situation.tariff
        if tariff is None:
            raise CannotDecideError("there are no prices")
        if not math.isfinite(situation.soc_pct + situation.load_w + situation.pv_w):
            raise CannotDecideError("the charge, the load or the PV is not known")
        edges_s = _edges(situation)
        tail = range(1, TAIL_STEPS + 1) if situation.options.end_soc == "auto" else ()
        tail_s = [edges_s[-1] + TAIL_STEP_S * step for step in tail]
        horizon = _horizon(situation, tariff, edges_s + tail_s)
        if tariff.demand_charge_per_kw:
            level_w = peak.level_for_today(horizon, self._level_w(situation, tariff))
            horizon = peak.with_peak(horizon, level_w, tariff.demand_charge_per_kw)
        policy, pv_w = Policy(horizon), situation.pv_w
        if situation.pv_curtailed:
            pv_w = max(pv_w, float(horizon.scenarios.pv_w[0] @ horizon.scenarios.chances))
        return explained(policy, choose(policy, situation.load_w, pv_w), edges_s[-1])

    def _level_w(self, situation: Situation, tariff: Tariff) -> float:
        timezone = situation.site.timezone
        today = datetime.fromtimestamp(situation.time_s, timezone).date()
        paid_w = max(situation.month_peak_w, 1000 * tariff.demand_floor_kw)
        if self._level is None or self._level[0] != today:
            options = replace(situation.options, horizon_h=24, end_soc="auto")
            usual = replace(situation, options=options, load_forecast=None, pv_forecast=None)
            horizon = _horizon(usual, tariff, _edges(usual))
            per_kw = tariff.demand_charge_per_kw
            self._level = today, peak.level_for_month(horizon, situation, paid_w, per_kw)
        return max(paid_w, self._level[1])


def _edges(situation: Situation) -> list[float]:
    options = situation.options
    grid = 60 * options.step_min, 3600 * options.horizon_h, situation.site.timezone
    edges_s = step_edges(situation.time_s, *grid)
    if edges_s[1] - edges_s[0] < MIN_STEP_S:
        edges_s = step_edges(edges_s[1], *grid)
    if 60 * options.step_min >= QUARTER_HOUR_S:
        return edges_s
    # The history is in quarter hours, so finer steps would only cost memory after the first hour.
    quarters_s = step_edges(edges_s[0], QUARTER_HOUR_S, *grid[1:])
    fine_s = [edge_s for edge_s in edges_s if edge_s < quarters_s[4] - MIN_STEP_S]
    return fine_s + quarters_s[4:]


def _horizon(situation: Situation, tariff: Tariff, edges_s: list[float]) -> Horizon:
    """It ends early where the prices do."""
    site, end_soc = situation.site, situation.options.end_soc
    prices = np.array(tariff.prices(edges_s, site.timezone, situation.spot))
    priced = np.isfinite(prices).all(axis=0)
    steps = len(priced) if priced.all() else int(priced.argmin())
    if steps < min(2, len(priced)):
        when = datetime.fromtimestamp(edges_s[steps], site.timezone)
        raise CannotDecideError(f"the price at {when:%Y-%m-%d %H:%M} is not known")
    edges_s = edges_s[: steps + 1]
    end_pct = situation.soc_pct if end_soc == "start" else end_soc
    return Horizon(
        site=site,
        edges_s=edges_s,
        terms=Terms(np.diff(edges_s) / 3600, prices[0, :steps], prices[1, :steps]),
        scenarios=scenarios_of(situation, edges_s),
        soc_pct=situation.soc_pct,
        end_soc_pct=None if isinstance(end_pct, str) else end_pct,
        values_rest=end_soc == "auto",
    )
