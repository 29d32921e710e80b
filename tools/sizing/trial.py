"""The chosen battery under a strategy that cannot see the future."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from strategies.planning.sizing.study import MonthRun, Study, Valuation
from tools.backtest.case import Case
from tools.backtest.replay import replay


@dataclass(frozen=True)
class Trial:
    strategy: str
    valuation: Valuation
    fallbacks: int  # decisions that the strategy could not make


def backtest(
    study: Study, case: Case, best: Valuation, name: str, on_progress: Callable[[float], None]
) -> Trial:
    """The year is billed month by month, as the sizing's own is."""
    battery = study.battery(best.size)
    half_pct = (battery.min_soc_pct + battery.max_soc_pct) / 2
    case = replace(case, site=replace(case.site, battery=battery), soc_pct=half_pct)
    run = replay(case, name, lambda done: on_progress(done / len(case.intervals)))
    months, first = [], 0
    for problem in study.months:
        span = slice(first, first := first + len(problem.load_w))
        months.append(
            MonthRun(
                problem=problem,
                battery_w=run.battery_w[span],
                grid_w=run.grid_w[span],
                curtailed_w=run.curtailed_w[span],
            )
        )
    return Trial(name, replace(best, months=months), run.fallbacks.total())
