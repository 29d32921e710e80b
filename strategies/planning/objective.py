"""What each kWh costs in the program. The dearest price of the horizon counts as 1."""

from dataclasses import dataclass

import numpy as np

from strategies.planning.problem import Problem
from strategies.planning.ranges import Ranges
from strategies.planning.solving.matrix import Floats

# Settles ties: above the solver's tolerance, and below any difference between real prices.
TIE = 2e-5
# Each rank outweighs all that the ranks below it can gain from a kWh, even after heavy losses.
RANK = 20.0


@dataclass(frozen=True)
class Weights:
    imported: Floats
    exported: Floats
    curtailed: Floats
    discharged: float
    lost: float
    lacking: Floats  # of the reserve, at each step's end
    left: float  # in the battery at the end
    peak_per_kw: float
    deviation: float  # from an operator's schedule
    missed_end: float
    excess: float
    exchange: Floats | None  # on the square of each step's grid energy
    turnover: float  # the worth of the energy in play, which a gap is a share of


def weights_of(problem: Problem, ranges: Ranges) -> Weights:
    battery, steps = problem.site.battery, len(ranges.hours)
    capacity_kwh = battery.capacity_wh / 1000
    buy, sell = map(np.array, problem.prices)
    wear, peak = battery.wear_cost_per_kwh, problem.tariff.demand_charge_per_kw
    left = _worth_later(buy, wear) * battery.discharge_efficiency
    unit = float(max(abs(buy).max(), abs(sell).max(), wear)) or 1.0
    buy, sell, wear, peak, left = buy / unit, sell / unit, wear / unit, peak / unit, left / unit
    dearer = np.maximum(abs(buy), abs(sell))
    turnover = float((dearer * abs(ranges.net)).sum() + dearer.mean() * capacity_kwh)
    exchange = None
    if problem.objective == "grid_exchange":
        typical_kw = max(abs(ranges.net / ranges.hours).max(), capacity_kwh / ranges.hours.sum())
        exchange = 1 / (typical_kw * ranges.hours)
        buy = sell = np.zeros(steps)
        wear = peak = left = 0.0
    # Of equal plans, take the one that turns to the grid last, as the forecast may yet prove
    # wrong; that exports rather than curtails; and that does not cycle the battery for nothing.
    later = TIE * np.linspace(1, 0, steps)
    cycling = 3 * TIE / (battery.charge_efficiency * battery.discharge_efficiency)
    deviation = problem.deviation_cost_per_kwh / unit
    money = 1 + deviation + 4 * peak  # a kWh within a quarter of an hour is 4 kW
    return Weights(
        imported=buy + later,
        exported=later - sell,
        curtailed=later + TIE / 2 + (RANK * money if problem.objective == "pv_use" else 0),
        discharged=wear + cycling,
        lost=2 * TIE,
        lacking=ranges.hours * (problem.reserve.worth_per_kwh_h / unit if problem.reserve else 0),
        left=left if problem.end_soc == "auto" else 0.0,
        peak_per_kw=peak,
        deviation=deviation,
        missed_end=RANK**2 * money,
        excess=RANK**3 * money,
        exchange=exchange,
        turnover=turnover,
    )


def _worth_later(buy: Floats, wear: float) -> float:
    """What a kWh delivered after the horizon will save: a purchase at one of the lower prices.

    It is a little less than that, so that at a flat price a load now goes before a load later.
    """
    return 0.99 * max(0.0, float(np.sort(buy)[(len(buy) - 1) // 4]) - wear)
