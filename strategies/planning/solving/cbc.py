"""The ``cbc`` program, for machines that highspy has no wheel for. Each solve starts afresh."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from strategies.model.situation import CannotDecideError
from strategies.planning.solving.library import pulp
from strategies.planning.solving.matrix import Answer, Matrix, Search


class Cbc:
    def __init__(self) -> None:
        if not pulp.COIN_CMD(path="cbc").available():
            raise CannotDecideError(
                "there is no solver: install cbc (sudo apt install coinor-cbc) or highspy"
            )

    def solve(self, matrix: Matrix, search: Search | None) -> Answer:
        model, variables = _model(matrix, set(search.integers.tolist()) if search else set())
        options = {}
        if effort := search and search.effort:
            options["timeLimit"], options["gapAbs"] = effort.time_limit_s, effort.tolerance
            options["maxNodes"] = effort.max_nodes
        try:
            outcome = model.solve(pulp.COIN_CMD(path="cbc", msg=False, **options))
        except (pulp.PulpSolverError, OSError) as error:
            raise CannotDecideError(f"cbc failed: {error}") from None
        if isinstance(outcome, int):  # PuLP 3
            found = model.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
            spent_s = model.solutionTime
        else:
            found, spent_s = outcome.has_solution, outcome.time
        finished = search is None or spent_s < search.effort.time_limit_s
        if not found:
            return Answer(None, spent_s, finished)
        values = np.array([variable.varValue or 0.0 for variable in variables])
        slopes = None if search else np.array([variable.dj or 0.0 for variable in variables])
        return Answer(values.clip(matrix.low, matrix.high), spent_s, finished, slopes)

    def truncate(self, rows: int, columns: int) -> None:
        pass


def _model(matrix: Matrix, integers: set[int]) -> tuple[Any, list[Any]]:
    model = pulp.LpProblem("plan")
    variables = [
        model.add_variable(
            f"x{column}",
            low if math.isfinite(low) else None,
            high if math.isfinite(high) else None,
            pulp.LpInteger if column in integers else pulp.LpContinuous,
        )
        for column, (low, high) in enumerate(
            zip(matrix.low.tolist(), matrix.high.tolist(), strict=True)
        )
    ]
    model += pulp.lpDot(matrix.costs.tolist(), variables)
    rows = zip(matrix.row_low, matrix.row_high, pairwise(matrix.row_starts), strict=True)
    for low, high, (first, end) in rows:
        terms = [variables[column] for column in matrix.columns[first:end]]
        row = pulp.lpDot(matrix.coefficients[first:end], terms)
        model += row == low if low == high else row <= high if math.isinf(low) else row >= low
    return model, variables
