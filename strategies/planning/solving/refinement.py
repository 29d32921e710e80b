"""Solves a program with exclusions and squares, adding only what its relaxation turns out to need.

Most plans need nothing: the relaxation already keeps every exclusion, and is the optimum.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from strategies.model.situation import CannotDecideError
from strategies.planning.solving.matrix import Effort, Floats, Indices, Search
from strategies.planning.solving.program import Constraint, Program, Term, Variables

ZERO = 1e-6  # ten times the solvers' own tolerance
MAX_CUT_ROUNDS = 60  # each round halves the distance between tangents


@dataclass(frozen=True)
class Exclusion:
    """At each index, one of the two is zero. Both need a finite upper bound."""

    first: Variables
    second: Variables
    # Where breaking it would pay. Mending one of these only moves the break to the next, so they
    # all get their switches together.
    tempting: Indices = field(default_factory=lambda: np.empty(0, np.intp))


@dataclass(frozen=True)
class Square:
    """At each index, ``above`` is at least the sum of weight times variable squared."""

    above: Variables
    terms: Sequence[tuple[Floats, Variables]]


@dataclass(frozen=True)
class Solution:
    values: Floats
    proven: bool  # False if the time ran out, so that a better one may exist

    def __getitem__(self, variables: Variables) -> Floats:
        return self.values[variables.columns]


def optimise(
    program: Program,
    effort: Effort,
    exclusions: Sequence[Exclusion] = (),
    squares: Sequence[Square] = (),
) -> Solution:
    """The best solution that this effort finds. The program is left as it was."""
    with program.scratch():
        return _Refinement(program, effort, exclusions, squares).run()


def one_of_two(
    first: Term, second: Term, switch: Term, first_max: float, second_max: float
) -> Iterator[Constraint]:
    yield first <= first_max * switch
    yield second <= second_max - second_max * switch


def tangent(square: Square, index: int, values: Floats) -> Constraint:
    """The plane that touches the square from below at this solution."""
    row, constant = square.above[index], 0.0
    for weights, variables in square.terms:
        weight, at = float(weights[index]), float(values[variables.columns[index]])
        if at > 0:
            row, constant = row - 2 * weight * at * variables[index], constant + weight * at**2
    return row >= -constant


class _Refinement:
    def __init__(
        self,
        program: Program,
        effort: Effort,
        exclusions: Sequence[Exclusion],
        squares: Sequence[Square],
    ) -> None:
        self._program = program
        self._effort = effort
        self._exclusions = exclusions
        self._squares = squares
        self._deadline_s = program.spent_s + effort.time_limit_s
        # For each exclusion and index, the column of its switch, or -1 while it has none.
        self._switches = [np.full(len(each.first), -1) for each in exclusions]

    @property
    def _left_s(self) -> float:
        return self._deadline_s - self._program.spent_s

    def run(self) -> Solution:
        program = self._program
        relaxed = self._relax()
        while relaxed is not None and self._add_switches(relaxed):
            relaxed = self._relax()
        if relaxed is None:
            raise CannotDecideError("the solver found no plan")
        if not any(len(self._broken(each, relaxed)) for each in self._exclusions):
            return Solution(relaxed, proven=not self._add_cuts(relaxed))
        good_enough = program.cost(relaxed) + self._effort.tolerance
        # Often the optimum where taking turns falls just short of it, so it is always tried.
        best = self._flip_unused(self._larger_wins(relaxed))
        for rounded in self._roundings(relaxed):
            best = self._better(best, self._flip_unused(rounded))
            if best is not None and program.cost(best) <= good_enough:
                return Solution(best, proven=not self._add_cuts(best))
        return self._branch(best)

    def _branch(self, best: Floats | None) -> Solution:
        """Search over the switches, and again if its answer calls for more switches or cuts."""
        program, proven = self._program, False
        while not proven and self._left_s > 0:
            size = program.matrix.size
            integers = np.concatenate([each[each >= 0] for each in self._switches])
            start = None if best is None else self._with_switches(best, self._larger_wins(best))
            effort = replace(self._effort, time_limit_s=self._left_s)
            answer = program.solve(Search(integers, effort, start))
            if answer.values is None:
                break
            self._add_switches(answer.values)
            self._add_cuts(answer.values)
            exact = program.matrix.size == size
            best = self._better(best, self._complete(self._larger_wins(answer.values)))
            close = best is not None and (
                exact or program.cost(best) <= program.cost(answer.values) + effort.tolerance
            )
            proven = answer.finished and close
            if exact:
                break
        if best is None:
            raise CannotDecideError("the solver found no plan in time")
        return Solution(best, proven)

    def _relax(self) -> Floats | None:
        """Solve with no integers, adding tangents until every square is met."""
        for _ in range(MAX_CUT_ROUNDS):
            values = self._program.solve().values
            if values is None or self._left_s <= 0 or not self._add_cuts(values):
                break
        return values

    def _add_cuts(self, values: Floats) -> bool:
        cuts = []
        for square in self._squares:
            exact = sum(weights * values[each.columns] ** 2 for weights, each in square.terms)
            short = exact * (1 - ZERO / 10) - values[square.above.columns] > ZERO
            cuts += [tangent(square, index, values) for index in np.flatnonzero(short).tolist()]
        self._program.require(cuts)
        return bool(cuts)

    def _broken(self, exclusion: Exclusion, values: Floats) -> Indices:
        both = np.minimum(values[exclusion.first.columns], values[exclusion.second.columns]) > ZERO
        return np.flatnonzero(both)

    def _add_switches(self, values: Floats) -> bool:
        """Give a switch to each pair that breaks its exclusion and has none."""
        program, added = self._program, False
        for exclusion, columns in zip(self._exclusions, self._switches, strict=True):
            broken = self._broken(exclusion, values)
            if (columns[broken] >= 0).all():
                continue
            wanted = np.zeros(len(columns), bool)
            wanted[broken] = wanted[exclusion.tempting] = True
            indices = np.flatnonzero(wanted & (columns < 0))
            switches = program.variables(len(indices), high=1.0)
            columns[indices], added = switches.columns, True
            first, second, high = exclusion.first, exclusion.second, program.matrix.high
            for index, switch in zip(indices.tolist(), switches, strict=True):
                highs = float(high[first.columns[index]]), float(high[second.columns[index]])
                program.require(one_of_two(first[index], second[index], switch, *highs))
        return added

    def _roundings(self, values: Floats) -> Iterator[list[Floats]]:
        """Settings of the switches that keep their running sum near the relaxation's.

        The relaxation does both things for part of each step; these take turns instead.
        """
        for lead in (0.5, 0.0, 1.0):
            turns = []
            for columns in self._switches:
                shares = np.where(columns >= 0, values[columns], 0.0)
                sums = np.floor(np.cumsum(shares) + np.clip(lead, 1e-4, 1 - 1e-4))
                turns.append(np.diff(sums, prepend=0.0).clip(0, 1))
            yield turns

    def _larger_wins(self, values: Floats) -> list[Floats]:
        return [
            (values[each.first.columns] > values[each.second.columns]).astype(float)
            for each in self._exclusions
        ]

    def _with_switches(self, values: Floats, settings: list[Floats]) -> Floats:
        full = np.append(values, np.zeros(len(self._program.matrix.costs) - len(values)))
        for columns, setting in zip(self._switches, settings, strict=True):
            full[columns[columns >= 0]] = setting[columns >= 0]
        return full

    def _flip_unused(self, settings: list[Floats]) -> Floats | None:
        """As ``_complete``, but a switch that lets nothing through also tries its other side."""
        if (values := self._complete(settings)) is None:
            return None
        flipped = []
        for each, setting in zip(self._exclusions, settings, strict=True):
            unused = values[each.first.columns] + values[each.second.columns] <= ZERO
            flipped.append(np.where(unused, 1 - setting, setting))
        return self._better(values, self._complete(flipped))

    def _complete(self, settings: list[Floats]) -> Floats | None:
        """The best solution with the switches set so, and any further pair settled by size."""
        matrix = self._program.matrix
        high = matrix.high.copy()
        pending = [np.flatnonzero(columns >= 0) for columns in self._switches]
        while True:
            for each, indices, setting in zip(self._exclusions, pending, settings, strict=True):
                off = np.where(setting > 0, each.second.columns, each.first.columns)
                matrix.high[off[indices]] = 0.0
            if (values := self._relax()) is None:
                break
            pending = [self._broken(each, values) for each in self._exclusions]
            if not any(map(len, pending)):
                break
            settings = self._larger_wins(values)
        matrix.high = high
        return values

    def _better(self, one: Floats | None, other: Floats | None) -> Floats | None:
        found = [values for values in (one, other) if values is not None]
        return min(found, key=self._program.cost, default=None)
