"""A linear program that is written once in PuLP, and solved again with other costs and bounds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from strategies.planning.solving.library import pulp
from strategies.planning.solving.matrix import Answer, Floats, Indices, Matrix, Search, Solver

# PuLP 3 has no types, and PuLP 4 has others.
Term: TypeAlias = Any  # a number, a variable or a linear expression
Constraint: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Variables:
    """A vector of PuLP variables, and where they stand in a solution: ``values[x.columns]``."""

    symbols: Sequence[Term]
    columns: Indices

    def __getitem__(self, index: int) -> Term:
        return self.symbols[index]

    def __iter__(self) -> Iterator[Term]:
        return iter(self.symbols)

    def __len__(self) -> int:
        return len(self.symbols)


class Program:
    """Minimises the sum of each variable times its cost."""

    def __init__(self) -> None:
        self.matrix = Matrix()
        self.spent_s = 0.0  # in the solver, so far
        self._solver = _best_solver()
        self._model = pulp.LpProblem("plan")
        self._symbols: list[Term] = []  # outlive their columns, as PuLP cannot drop a variable

    def variables(self, count: int, low: ArrayLike = 0.0, high: ArrayLike = math.inf) -> Variables:
        matrix = self.matrix
        first = len(matrix.costs)
        end = first + count
        self._symbols += [self._model.add_variable(f"x{i}") for i in range(len(self._symbols), end)]
        matrix.costs = np.append(matrix.costs, np.zeros(count))
        matrix.low = np.append(matrix.low, np.broadcast_to(low, count))
        matrix.high = np.append(matrix.high, np.broadcast_to(high, count))
        return Variables(self._symbols[first:end], np.arange(first, end))

    def require(self, constraints: Iterable[Constraint]) -> None:
        matrix = self.matrix
        for constraint in constraints:
            for symbol, coefficient in constraint.items():
                if coefficient:
                    matrix.columns.append(int(symbol.name[1:]))
                    matrix.coefficients.append(coefficient)
            matrix.row_starts.append(len(matrix.columns))
            limit, sense = -constraint.constant, constraint.sense
            matrix.row_low.append(-math.inf if sense == pulp.LpConstraintLE else limit)
            matrix.row_high.append(math.inf if sense == pulp.LpConstraintGE else limit)

    def bound(self, variables: Variables, low: ArrayLike, high: ArrayLike) -> None:
        self.matrix.low[variables.columns] = low
        self.matrix.high[variables.columns] = high

    def price(self, variables: Variables, costs: ArrayLike) -> None:
        self.matrix.costs[variables.columns] = costs

    def cost(self, values: Floats) -> float:
        return float((self.matrix.costs[: len(values)] * values).sum())

    def solve(self, search: Search | None = None) -> Answer:
        answer = self._solver.solve(self.matrix, search)
        self.spent_s += answer.spent_s
        return answer

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Variables and constraints that are added inside this block end with it."""
        size = self.matrix.size
        try:
            yield
        finally:
            self.matrix.truncate(*size)
            self._solver.truncate(*size)


def _best_solver() -> Solver:
    try:
        from strategies.planning.solving.highs import Highs
    except ImportError:
        from strategies.planning.solving.cbc import Cbc

        return Cbc()
    return Highs()
