"""Planning problems for tests and benchmarks."""

import math
import random
from dataclasses import dataclass, fields
from datetime import UTC, datetime

import pytest

from strategies.model.series import Series
from strategies.model.site import Battery, Site
from strategies.model.tariff import PriceRule, PriceSchedule, Tariff
from strategies.planning.problem import Problem

MIDNIGHT_S = datetime(2025, 6, 2, tzinfo=UTC).timestamp()


@dataclass(frozen=True)
class Listed:
    """Stands in for a price schedule, so that buy and sell can be any two lists."""

    series: Series
    uses_spot = False

    def means(self, edges_s, timezone, spot):
        return self.series.means(edges_s)


def flat(price, spot_factor=0.0):
    return PriceSchedule((PriceRule(price, spot_factor),))


def problem(load_w, pv_w=0, buy=0.3, sell=0.05, step_s=3600, start_s=MIDNIGHT_S, **keys):
    """A number stands for a constant series. Each other key goes to the class that has it."""
    series = load_w, pv_w, buy, sell
    steps = max(len(each) for each in series if isinstance(each, list))
    load_w, pv_w, buy, sell = (
        each if isinstance(each, list) else [each] * steps for each in series
    )

    def take(kind):
        return {each.name: keys.pop(each.name) for each in fields(kind) if each.name in keys}

    battery = {"capacity_wh": 10_000, "max_charge_w": 5000, "max_discharge_w": 5000}
    site = Site(Battery(**battery | {"min_soc_pct": 0} | take(Battery)), **take(Site))
    schedules = (Listed(Series(start_s, step_s, prices)) for prices in (buy, sell))
    return Problem(
        site=site,
        tariff=Tariff(*schedules, **take(Tariff)),
        edges_s=Series(start_s, step_s, load_w).edges_s,
        load_w=load_w,
        pv_w=pv_w,
        **{"soc_pct": 50, "end_soc": "free"} | keys,
    )


def random_problem(seed, **fixed):
    """A small site with any mix of limits, and prices that may be negative or inverted."""
    rng = random.Random(seed)
    steps = rng.randint(2, 9)

    def series(low, high):
        return [rng.uniform(low, high) for _ in range(steps)]

    buy = series(rng.choice([0.05, -0.3]), 0.5)
    margins = series(rng.choice([0, 0, -0.2]), 0.3)
    low_pct, high_pct = rng.choice([0, 10, 30]), rng.choice([70, 100])
    keys = {
        "load_w": series(0, 3000),
        "pv_w": [max(0, power_w) for power_w in series(-4000, 7000)],
        "buy": buy,
        "sell": [price - margin for price, margin in zip(buy, margins, strict=True)],
        "step_s": rng.choice([900, 1800, 3600, 3600]),
        "capacity_wh": rng.uniform(1000, 12_000),
        "max_charge_w": rng.uniform(500, 6000),
        "max_discharge_w": rng.uniform(500, 6000),
        "min_soc_pct": low_pct,
        "max_soc_pct": high_pct,
        "soc_pct": rng.choice([low_pct, high_pct, rng.uniform(low_pct, high_pct)]),
        "charge_efficiency": rng.choice([1, 0.95, 0.8]),
        "discharge_efficiency": rng.choice([1, 0.95, 0.8]),
        "wear_cost_per_kwh": rng.choice([0, 0, 0.04]),
        "charge_from_grid": rng.random() < 0.7,
        "discharge_to_grid": rng.random() < 0.7,
        "max_import_w": rng.choice([math.inf, 3000, 5000]),
        "max_export_w": rng.choice([math.inf, 0, 2000]),
        "demand_charge_per_kw": rng.choice([0, 0, 0.4]),
        "demand_floor_kw": rng.choice([0, 1.5]),
        "end_soc": rng.choice(["free", "start"]),
    }
    return problem(**keys | fixed)


def home_day(steps, seed, negative=False, **keys):
    """A day of a 10 kWh home on hourly spot prices; if ``negative``, four hours pay to import."""
    rng = random.Random(seed)
    hours = [(step + 0.5) * 24 / steps for step in range(steps)]
    spot = [
        0.10 + 0.12 * _bump(hour, 19) + 0.05 * _bump(hour, 8) + rng.uniform(-0.02, 0.02)
        for hour in range(24)
    ]
    if negative:
        spot[11:15] = [rng.uniform(-0.25, -0.16) for _ in range(4)]
    return problem(
        load_w=[(300 + 1500 * _bump(hour, 19)) * rng.uniform(0.6, 1.4) for hour in hours],
        pv_w=[5000 * _bump(hour, 13, 3) * rng.uniform(0.6, 1) for hour in hours],
        buy=[spot[int(hour)] + 0.15 for hour in hours],
        sell=[spot[int(hour)] for hour in hours],
        step_s=86_400 / steps,
        **{"soc_pct": rng.uniform(20, 80), "min_soc_pct": 10, "end_soc": "auto"} | keys,
    )


def assert_physical(plan):
    asked = plan.problem
    battery, soc_pct = asked.site.battery, asked.soc_pct
    for step, battery_w in enumerate(plan.battery_w):
        grid_w, curtailed_w = plan.grid_w[step], plan.curtailed_w[step]
        net_w = asked.load_w[step] - asked.pv_w[step]
        assert grid_w == pytest.approx(net_w + curtailed_w + battery_w, abs=0.01)
        assert 0 <= curtailed_w <= asked.pv_w[step] + 0.01
        assert -battery.max_discharge_w - 0.01 <= battery_w <= battery.max_charge_w + 0.01
        assert -asked.site.max_export_w - 0.01 <= grid_w
        assert grid_w <= max(asked.site.max_import_w, net_w) + 0.01
        assert battery.charge_from_grid or min(battery_w, grid_w) <= 0.01
        assert battery.discharge_to_grid or max(battery_w, grid_w) >= -0.01
        low_pct, high_pct = min(battery.min_soc_pct, soc_pct), max(battery.max_soc_pct, soc_pct)
        duration_s = asked.edges_s[step + 1] - asked.edges_s[step]
        soc_pct = battery.soc_after(soc_pct, battery_w, duration_s)
        assert plan.soc_pct[step] == pytest.approx(soc_pct, abs=1e-6)
        assert low_pct - 1e-6 <= soc_pct <= high_pct + 1e-6


def _bump(hour, centre_h, width_h=2):
    return math.exp(-(((hour - centre_h) / width_h) ** 2))
