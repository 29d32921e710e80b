"""Plans a community twice: each member for itself, and all together for the incentive."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from strategies.model.situation import CannotDecideError
from strategies.planning.community.member import MemberPart
from strategies.planning.community.model import (
    Community,
    Member,
    Outcome,
    Schedule,
    UnmetDemandError,
)
from strategies.planning.objective import RANK
from strategies.planning.solving.library import pulp
from strategies.planning.solving.matrix import Effort
from strategies.planning.solving.program import Program
from strategies.planning.solving.refinement import ZERO, Solution, optimise

GAP = 1e-4  # of the worth of the energy in play; it counts only where binaries are needed


def plan_community(community: Community) -> tuple[Outcome, Outcome]:
    """The coordinated outcome, and the individual one.

    Raises ``UnmetDemandError`` for a member that no schedule can serve.
    """
    unit = _unit(community)
    alone = [_plan_alone(member, unit, community) for member in community.members]
    program = Program()
    parts = [MemberPart(program, member, unit, sharing=True) for member in community.members]
    _reward_sharing(program, community, parts, unit)
    bounds = program.matrix.low.copy(), program.matrix.high.copy()
    for part, (schedule, _) in zip(parts, alone, strict=True):
        part.follow(schedule)
    # Each discharge is put down to the origin that earns most, so the comparison is a fair one.
    credited = _solve(program, parts, community.time_limit_s, losses_known=True)
    schedules = [
        replace(schedule, non_local_out=part.schedule(credited).non_local_out)
        for part, (schedule, _) in zip(parts, alone, strict=True)
    ]
    proven = credited.proven and all(proven for _, proven in alone)
    individual = Outcome(community, schedules, proven)

    program.matrix.low, program.matrix.high = bounds
    try:
        solution = _solve(program, parts, community.time_limit_s)
    except CannotDecideError:
        return replace(individual, proven=False), individual
    together = Outcome(community, [part.schedule(solution) for part in parts], solution.proven)
    # The members' own plans are open to the community too, so a search cut short loses nothing.
    if individual.cost < together.cost:
        together = replace(individual, proven=solution.proven)
    return together, individual


def _unit(community: Community) -> float:
    prices = (side for member in community.members for side in member.problem.prices)
    return max(community.incentive_per_kwh, *(max(map(abs, side)) for side in prices)) or 1.0


def _plan_alone(member: Member, unit: float, community: Community) -> tuple[Schedule, bool]:
    program = Program()
    part = MemberPart(program, member, unit, sharing=False)
    if program.solve().values is None:
        raise _unmet_demand(program, part)
    solution = _solve(program, [part], community.time_limit_s / min(10, len(community.members)))
    return part.schedule(solution), solution.proven


def _unmet_demand(program: Program, part: MemberPart) -> Exception:
    """Solves for the least that is missing. Heat gives way before the load does."""
    program.matrix.costs[:] = 0.0
    slacks = [(part.excess, RANK), *([(part.heat.unmet, 1.0)] if part.heat else [])]
    for slack, weight in slacks:
        program.bound(slack, 0, np.inf)
        program.price(slack, weight)
    values = program.solve().values
    for slack, _ in slacks:
        if values is not None and (missing := values[slack.columns]).max() > ZERO / 10:
            first_s = part.member.problem.edges_s[int(np.argmax(missing > ZERO / 10))]
            heat = slack is not part.excess
            return UnmetDemandError(part.member, heat, first_s, float(missing.sum()))
    return CannotDecideError(f"the solver found no plan for {part.member.name}")


def _reward_sharing(
    program: Program, community: Community, parts: Sequence[MemberPart], unit: float
) -> None:
    """The reward lifts each hour's shared energy to the lesser of its two ceilings."""
    edges = [*community.hour_starts.tolist(), len(community.edges_s) - 1]
    shared = program.variables(len(edges) - 1)
    program.price(shared, -community.incentive_per_kwh / unit)
    for side in ([part.eligible for part in parts], [part.grid.imported for part in parts]):
        program.require(
            pulp.lpSum(flow[step] for flow in side for step in range(*hour)) - energy >= 0
            for energy, hour in zip(shared, pairwise(edges), strict=True)
        )


def _solve(
    program: Program, parts: Sequence[MemberPart], time_limit_s: float, losses_known: bool = False
) -> Solution:
    in_play = sum(float(abs(part.ranges.net).sum()) for part in parts)
    return optimise(
        program,
        Effort(GAP * in_play, time_limit_s),
        [exclusion for part in parts for exclusion in part.exclusions],
        [] if losses_known else [square for part in parts for square in part.squares],
    )
