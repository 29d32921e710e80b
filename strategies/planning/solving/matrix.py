"""A program as the arrays that a solver takes, and what a solver is."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass
class Matrix:
    """Minimise ``costs @ x``, with x and each row between its bounds. Rows are stored sparse."""

    costs: Floats = field(default_factory=lambda: np.empty(0))
    low: Floats = field(default_factory=lambda: np.empty(0))
    high: Floats = field(default_factory=lambda: np.empty(0))
    row_low: list[float] = field(default_factory=list)
    row_high: list[float] = field(default_factory=list)
    row_starts: list[int] = field(default_factory=lambda: [0])
    columns: list[int] = field(default_factory=list)
    coefficients: list[float] = field(default_factory=list)

    @property
    def size(self) -> tuple[int, int]:
        return len(self.row_low), len(self.costs)

    def truncate(self, rows: int, columns: int) -> None:
        self.costs, self.low, self.high = (
            each[:columns] for each in (self.costs, self.low, self.high)
        )
        entries = self.row_starts[rows]
        del self.row_low[rows:], self.row_high[rows:], self.row_starts[rows + 1 :]
        del self.columns[entries:], self.coefficients[entries:]


@dataclass(frozen=True)
class Effort:
    """When a search over integers stops."""

    tolerance: float  # once no solution can be better by more than this
    time_limit_s: float
    max_nodes: int = 2**31 - 1  # unlike the time limit, it gives the same answer on every machine


@dataclass(frozen=True)
class Search:
    integers: Indices
    effort: Effort
    start: Floats | None = None  # a feasible solution


@dataclass(frozen=True)
class Answer:
    values: Floats | None  # None if there is no solution, or none was found in time
    spent_s: float
    finished: bool = True  # False if the time ran out
    reduced_costs: Floats | None = None  # the cost's slope in each variable; not after a search


class Solver(Protocol):
    def solve(self, matrix: Matrix, search: Search | None) -> Answer:
        """Without ``search``, every variable is continuous."""

    def truncate(self, rows: int, columns: int) -> None:
        """The matrix has lost its later rows and columns. Otherwise it only ever grows."""
