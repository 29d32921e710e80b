"""The best schedule for one site, when its load, PV and prices are taken as known."""

from datetime import datetime

import numpy as np

from strategies.model.situation import CannotDecideError
from strategies.planning.physics import checked_plan
from strategies.planning.problem import Plan, Problem
from strategies.planning.ranges import ranges_of
from strategies.planning.site_program import SiteProgram

__all__ = ["Plan", "Planner", "Problem", "plan"]


def plan(problem: Problem) -> Plan:
    """A limit that cannot be met gives way, with a warning in the plan.

    Raises ``CannotDecideError`` if an input is unknown or there is no working solver.
    """
    return Planner().plan(problem)


class Planner:
    """Plans again and again. While the battery and the count of steps stay, so does the program."""

    def __init__(self) -> None:
        self._program: SiteProgram | None = None

    def plan(self, problem: Problem) -> Plan:
        _require_known(problem)
        shape = problem.site.battery, len(problem.load_w)
        if self._program is None or self._program.shape != shape:
            self._program = SiteProgram(*shape)
        ranges = ranges_of(problem)
        return checked_plan(problem, ranges, self._program.solve(problem, ranges))


def _require_known(problem: Problem) -> None:
    steps = len(problem.edges_s) - 1
    if not len(problem.load_w) == len(problem.pv_w) == steps > 0:
        raise ValueError("a problem needs one load and one PV power between each two edges")
    buy, sell = problem.prices
    inputs = ("load", problem.load_w), ("PV", problem.pv_w), ("price", buy), ("price", sell)
    for name, values in inputs:
        if not (known := np.isfinite(values)).all():
            when = datetime.fromtimestamp(
                problem.edges_s[int(known.argmin())], problem.site.timezone
            )
            raise CannotDecideError(f"the {name} at {when:%Y-%m-%d %H:%M} is not known")
