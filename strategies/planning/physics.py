"""Checks a solver's answer like untrusted input, by running it through the battery itself."""

from datetime import datetime

import numpy as np

from strategies.control.limits import clip, power_range
from strategies.model.situation import CannotDecideError
from strategies.planning.problem import Plan, Problem
from strategies.planning.ranges import Ranges
from strategies.planning.site_program import Schedule
from strategies.planning.solving.matrix import Floats

# A schedule that needs more correcting than this share of its battery's work is wrong.
MAX_CORRECTION = 0.01


def checked_plan(problem: Problem, ranges: Ranges, schedule: Schedule) -> Plan:
    """The charge and the grid power follow from the physics; none is the solver's own figure."""
    battery, w_per_kwh = problem.site.battery, 1000 / ranges.hours
    allowed_w = schedule.battery.clip(-ranges.discharged, ranges.charged) * w_per_kwh
    powers_w, socs_pct, soc_pct = [], [], problem.soc_pct
    for wish_w, duration_s in zip(_tidy(allowed_w), (3600 * ranges.hours).tolist(), strict=True):
        if power_w := wish_w:
            power_w = clip(wish_w, *power_range(battery, soc_pct, duration_s))
            soc_pct = round(battery.soc_after(soc_pct, power_w, duration_s), 12) + 0.0
        powers_w.append(power_w)
        socs_pct.append(soc_pct)
    moved = np.array(powers_w) / w_per_kwh
    work = abs(schedule.battery).sum() + battery.capacity_wh / 1000
    # Where wasting energy pays, the program may count on more quadratic loss than there is.
    invented = battery.loss_coefficient / (battery.charge_efficiency - 2 * battery.loss_coefficient)
    allowance = (MAX_CORRECTION + invented) * work
    correction = abs(moved - schedule.battery).sum()
    if not (correction <= allowance and np.isfinite(schedule.curtailed).all()):
        raise CannotDecideError("the solver's plan does not obey the battery's limits")
    grid = ranges.net + moved
    curtailed = np.maximum(schedule.curtailed, -grid - ranges.exported).clip(0, ranges.curtailed)
    grid_w = _tidy((grid + curtailed) * w_per_kwh)
    warnings = _concessions(problem, grid_w, soc_pct)
    if not schedule.proven:
        warnings.append(
            f"time_limit_s ran out after {problem.time_limit_s:g} s: a better plan may exist"
        )
    curtailed_w = _tidy(curtailed * w_per_kwh)
    return Plan(problem, powers_w, grid_w, curtailed_w, socs_pct, tuple(warnings))


def _tidy(powers_w: Floats) -> list[float]:
    """Without the solver's rounding noise, or a negative zero."""
    tidy: list[float] = (powers_w.round(6) + 0.0).tolist()
    return tidy


def _concessions(problem: Problem, grid_w: list[float], end_pct: float) -> list[str]:
    site, warnings = problem.site, []
    for name, limit_w, sign in (
        ("import", site.max_import_w, 1),
        ("export", site.max_export_w, -1),
    ):
        over = [step for step, power_w in enumerate(grid_w) if sign * power_w > limit_w + 1]
        if over:
            first = datetime.fromtimestamp(problem.edges_s[over[0]], site.timezone)
            warnings.append(
                f"max_{name}_w gave way: the {name} reaches "
                f"{max(sign * grid_w[step] for step in over):.0f} W against a limit of "
                f"{limit_w:.0f} W, first at {first:%Y-%m-%d %H:%M}"
            )
    wanted_pct = problem.end_soc_pct
    if wanted_pct is not None and abs(end_pct - wanted_pct) > 0.1:
        warnings.append(
            f"end_soc gave way: the plan ends at {end_pct:.1f} % instead of {wanted_pct:.1f} %"
        )
    return warnings
