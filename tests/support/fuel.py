"""The example hospital's fuel bill, worked out from its files with no code of the product."""

import csv
import gzip
from datetime import datetime

from tests.support.example_profiles import HOSPITAL


def islanded(time):
    return 6 <= time.month <= 9 and time.weekday() < 4 and 8 <= time.hour < 17


def hourly_cost(total_kw, running):
    each_kw = total_kw / running
    return 0.8 * running * (30 + 0.22 * each_kw + 0.00002 * each_kw**2)


def fuel_cost(running, battery_kw=None):
    """The generators give what the PV does not, and never under 30 % of 1,250 kW each."""
    with gzip.open(HOSPITAL, "rt") as file:
        rows = list(csv.DictReader(file))
    needs_kw = [
        float(row["load_kw"]) - float(row["pv_kw"]) + (battery_kw[hour] if battery_kw else 0)
        for hour, row in enumerate(rows)
        if islanded(datetime.fromisoformat(row["time"]))
    ]
    return sum(hourly_cost(max(need_kw, 375 * running), running) for need_kw in needs_kw)
