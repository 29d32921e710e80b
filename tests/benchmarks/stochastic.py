"""The CPU time of ``stochastic`` over an hourly year, with its forecaster."""

import time

from tests.benchmarks.figure import Figure
from tests.benchmarks.savings import case
from tests.support.paths import SHARED
from tools.backtest.replay import replay


def measure():
    if not SHARED.is_dir():
        print("  skipped: the public reference data is not beside the checkout")
        return
    year = case("citylearn", "citylearn_01", "2016-08-01", "2017-08-01")
    start_s = time.process_time()
    replay(year, "stochastic")
    yield Figure("8,760 hourly decisions", time.process_time() - start_s, "s", at_most=30)
