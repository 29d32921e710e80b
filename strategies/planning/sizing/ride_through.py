"""What a battery must give to carry the site from a generator's failure until a spare runs."""

import math
from dataclasses import dataclass

from strategies.planning.sizing.study import Study


@dataclass(frozen=True)
class RideThrough:
    power_kw: float
    reserve_kwh: float  # as delivered, so after the losses of discharging
    hours_short: float  # in which the other generators and the PV would not do
    power_kw_95: float  # enough in 95 % of those hours


def ride_through(study: Study, islanded_only: bool = True) -> RideThrough | None:
    """For the islanded hours; or for every hour, as an outage may come at any time."""
    year, generators = study.year, study.generators
    if generators is None:
        return None
    steps = zip(year.load_w, year.pv_w, study.islanded(year), strict=True)
    nets_kw = [(load_w - pv_w) / 1000 for load_w, pv_w, off in steps if off or not islanded_only]
    short_kw = sorted(filter(None, map(generators.shortfall_kw, nets_kw)))
    if not short_kw:
        return RideThrough(0.0, 0.0, 0.0, 0.0)
    return RideThrough(
        power_kw=short_kw[-1],
        reserve_kwh=short_kw[-1] * generators.ride_through_h,
        hours_short=len(short_kw) * (year.edges_s[1] - year.edges_s[0]) / 3600,
        power_kw_95=short_kw[math.ceil(0.95 * len(short_kw)) - 1],
    )
