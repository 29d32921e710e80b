"""One strategy through one case. It sees the past and the present interval, and nothing later."""

import math
from collections.abc import Callable
from dataclasses import replace

from agent.settings.strategy_name import create_strategy
from strategies import CannotDecideError, Order, Situation, Strategy
from strategies.control.limits import settle
from strategies.forecasting.forecaster import Forecaster
from strategies.model.bill import PeakTracker
from strategies.model.spot import known_at
from strategies.rules.self_consumption import fallback
from tools.backtest.case import NO_FLOW, Case, Interval, Run

_NEED_NO_OUTLOOK = ("unircon", "self_consumption")


def replay(case: Case, name: str, on_step: Callable[[int], None] = lambda done: None) -> Run:
    """Run a strategy by its name. ``on_step`` is told how many intervals are done."""
    return replay_strategy(case, create_strategy(name), on_step, name not in _NEED_NO_OUTLOOK)


def replay_strategy(
    case: Case,
    strategy: Strategy,
    on_step: Callable[[int], None] = lambda done: None,
    forecasts: bool = True,
) -> Run:
    """Within an interval, load and PV are constant and the regulator has settled."""
    observer = _Observer(case, forecasts)
    run, soc_pct, due_s = Run(), case.soc_pct, -math.inf
    for done, interval in enumerate(case.intervals):
        on_step(done)
        if not interval.measured:
            run.add(NO_FLOW, soc_pct, "no data")
            due_s = -math.inf
            continue
        if interval.start_s >= due_s:
            due_s = (interval.start_s // case.period_s + 1) * case.period_s
            try:
                order = _ask(strategy, observer.situation(interval, soc_pct))
            except CannotDecideError as error:
                run.fallbacks[str(error)] += 1
                order = fallback(str(error), case.options.base_load_w)
        hold_s = interval.end_s - interval.start_s
        flows = settle(order, case.site, interval.load_w, interval.pv_w, soc_pct, hold_s)
        soc_pct = case.site.battery.soc_after(soc_pct, flows.battery_w, hold_s)
        soc_pct = min(max(soc_pct, 0.0), 100.0)  # rounding must not show as -0.0000001 %
        run.add(flows, soc_pct, order.reason)
        observer.learn(interval, flows.grid_w, flows.curtailed_w)
    return run


def _ask(strategy: Strategy, situation: Situation) -> Order:
    """As in the daemon, a strategy's bug costs one decision and not the run."""
    try:
        order = strategy.decide(situation)
    except CannotDecideError:
        raise
    except Exception as error:
        raise CannotDecideError(f"it failed with {type(error).__name__}: {error}") from error
    if not isinstance(order, Order):
        raise CannotDecideError("it returned no order")
    return order


class _Observer:
    """Knows what a daemon on the site would have measured and been told so far."""

    def __init__(self, case: Case, forecasts: bool) -> None:
        self._case = case
        self._peaks = PeakTracker(case.site.timezone)
        self._forecaster = Forecaster(case.site.timezone, case.load_model) if forecasts else None
        # An order stands for a whole interval, so a plan in shorter steps could not be followed.
        step_min = max(case.options.step_min, math.ceil(case.load.step_s / 60))
        self._options = replace(case.options, step_min=step_min)
        if self._forecaster:
            for past in case.history:
                self._forecaster.learn(past.start_s, past.end_s, past.load_w, past.pv_w)

    def learn(self, interval: Interval, grid_w: float, curtailed_w: float) -> None:
        """Like the daemon, it never finds out how much sun was curtailed."""
        edges_s = interval.start_s, interval.end_s
        if self._case.tariff.demand_charge_per_kw:
            self._peaks.add(*edges_s, grid_w)
        if self._forecaster:
            used_w = interval.pv_w - curtailed_w
            self._forecaster.learn(*edges_s, interval.load_w, used_w, curtailed_w > 1e-6)

    def situation(self, interval: Interval, soc_pct: float) -> Situation:
        case, now_s = self._case, interval.start_s
        published_at = case.tariff.spot_published_at
        situation = Situation(
            time_s=now_s,
            site=case.site,
            soc_pct=soc_pct,
            load_w=interval.load_w,
            pv_w=interval.pv_w,
            options=self._options,
            tariff=case.tariff,
            load_forecast=case.load_forecast,
            pv_forecast=case.pv_forecast,
            spot=case.spot and known_at(case.spot, now_s, published_at, case.site.timezone),
            month_peak_w=self._peaks.peak_w(now_s),
        )
        return self._forecaster.complete(situation) if self._forecaster else situation
