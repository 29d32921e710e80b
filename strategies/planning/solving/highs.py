"""HiGHS, which keeps its model and its basis from one solve to the next."""

from typing import Any

import highspy
import numpy as np

from strategies.planning.solving.matrix import Answer, Matrix, Search

_FEASIBLE = 2  # HiGHS's code for a solution that meets every constraint


class Highs:
    def __init__(self) -> None:
        # Presolving takes longer than it saves on these programs, and discards the basis.
        self._highs = _instance(presolve="off")

    def solve(self, matrix: Matrix, search: Search | None) -> Answer:
        if search:
            return _branch(matrix, search)
        _load(self._highs, matrix)
        answer = _run(self._highs)
        if answer.values is None:
            self._highs.clearSolver()  # a basis from other data can be numerically hopeless
            answer = _run(self._highs)
        return answer

    def truncate(self, rows: int, columns: int) -> None:
        if len(extra := np.arange(rows, self._highs.getNumRow(), dtype=np.int32)):
            self._highs.deleteRows(len(extra), extra)
        if len(extra := np.arange(columns, self._highs.getNumCol(), dtype=np.int32)):
            self._highs.deleteCols(len(extra), extra)


def _branch(matrix: Matrix, search: Search) -> Answer:
    """In an instance of its own, which leaves the basis alone and frees the search tree."""
    highs = _instance(
        time_limit=float(search.effort.time_limit_s),
        mip_max_nodes=search.effort.max_nodes,
        mip_abs_gap=float(search.effort.tolerance),
        mip_rel_gap=0.0,
    )
    _load(highs, matrix)
    count = len(search.integers)
    highs.changeColsIntegrality(count, search.integers.astype(np.int32), np.ones(count, np.uint8))
    if search.start is not None:
        start = highspy.HighsSolution()
        start.col_value = search.start.tolist()
        highs.setSolution(start)
    return _run(highs)


def _instance(**options: object) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def _load(highs: Any, matrix: Matrix) -> None:
    """Hand over every cost and bound, and the rows and columns that HiGHS does not have yet."""
    rows, columns = matrix.size
    if (known := highs.getNumCol()) < columns:
        highs.addVars(columns - known, matrix.low[known:], matrix.high[known:])
    every = np.arange(columns, dtype=np.int32)
    highs.changeColsBounds(columns, every, matrix.low, matrix.high)
    highs.changeColsCost(columns, every, matrix.costs)
    if (known := highs.getNumRow()) < rows:
        first = matrix.row_starts[known]
        highs.addRows(
            rows - known,
            np.array(matrix.row_low[known:]),
            np.array(matrix.row_high[known:]),
            len(matrix.columns) - first,
            np.array(matrix.row_starts[known:-1], np.int32) - first,
            np.array(matrix.columns[first:], np.int32),
            np.array(matrix.coefficients[first:]),
        )


def _run(highs: Any) -> Answer:
    before_s = highs.getRunTime()
    highs.run()
    spent_s, status = highs.getRunTime() - before_s, highs.getModelStatus()
    finished = status != highspy.HighsModelStatus.kTimeLimit
    stopped = not finished or status == highspy.HighsModelStatus.kSolutionLimit
    found = status == highspy.HighsModelStatus.kOptimal or (
        stopped and highs.getInfo().primal_solution_status == _FEASIBLE
    )
    if not found:
        return Answer(None, spent_s, finished)
    solution = highs.getSolution()
    slopes = np.array(solution.col_dual) if solution.dual_valid else None
    return Answer(np.array(solution.col_value), spent_s, finished, slopes)
