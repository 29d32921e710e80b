"""Numbers as people write them. One file has one decimal mark."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Sequence

from agent.errors import InputError, quoted
from agent.files.job import Job
from agent.files.words import UNITS, Unit

LARGEST = 1e15
_MISSING = frozenset(
    ("", "-", "--", "---", "?", "nan", "null", "none", "na", "n/a", "#n/a", "n/e", "#nv", "\\n")
) | {"unavailable", "unknown", "missing"}
_GROUPING = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_DRESSED = re.compile(r"[€$£]?\s*(.*?)\s*(?:[€$£]|([kM]?Wh?))?", re.IGNORECASE | re.DOTALL)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    "point": re.compile(r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"),
    "comma": re.compile(r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[-+]?\d+)?"),
}


def number_text(value: float) -> str:
    """For a number that a format holds as a number: no reader could take its point amiss."""
    text = repr(value).removesuffix(".0")
    return text + "0" if _EITHER.fullmatch(text) else text


def is_missing(cell: str) -> bool:
    text, unit = _bare(cell)
    return text in _MISSING and not unit


def is_number(cell: str) -> bool:
    return bool(_marks(_bare(cell)[0]))


def unit_after(cell: str) -> Unit | None:
    """The unit in a cell such as ``1.2 kW``."""
    text, unit = _bare(cell)
    return unit if _marks(text) else None


def _bare(cell: str) -> tuple[str, Unit | None]:
    text = cell.strip().lstrip("='").strip('"').replace("\u2212", "-").replace("\u2013", "-")
    match = _DRESSED.fullmatch(text[:60])
    assert match  # every part of the pattern is optional
    return _GROUPING.sub("", match[1]).lower(), UNITS.get((match[2] or "").lower())


def _marks(text: str) -> list[str]:
    """The decimal marks under which this is a number."""
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]


class Decimals:
    """``all_cells`` is searched only if a number such as 1,234 comes before any that is clear."""

    def __init__(self, job: Job, usual: str | None, all_cells: Callable[[], Iterable[str]]) -> None:
        self._job = job
        self._mark = job.hints.decimal
        self._usual = usual
        self._all_cells = all_cells

    def column(self, cells: Sequence[str], lines: Sequence[int], scaled: bool) -> "array[float]":
        """NaN where a value is missing. If ``scaled``, a cell's own unit makes it W or Wh."""
        text = "\n".join(cells)
        other_mark = {"point": ",", "comma": ".", None: ".,"}[self._mark]
        if not any(each in text for each in other_mark + "_"):
            try:
                numbers = array("d", map(float, text.replace(",", ".").split("\n")))
            except ValueError:
                pass
            else:
                if len(numbers) == len(cells) and sum(map(abs, numbers)) < LARGEST:
                    return numbers
        known: dict[str, float] = {}
        for cell, line in zip(cells, lines, strict=True):
            if cell not in known:
                known[cell] = self._number(cell, line, scaled)
        return array("d", map(known.__getitem__, cells))

    def _number(self, cell: str, line: int, scaled: bool) -> float:
        text, unit = _bare(cell)
        if text in _MISSING:
            return math.nan
        marks = _marks(text)
        if not marks or (unit and not scaled):
            fix = "Correct it, or leave the cell empty."
            raise self._job.error(line, f"{quoted(cell)} is not a number", fix)
        if not self._mark and len(marks) == 1:
            self._mark = marks[0]
        elif not self._mark and _EITHER.fullmatch(text):
            self._mark = self._settle(cell, line)
        if self._mark and self._mark not in marks:
            cause = f"{quoted(cell)} does not fit the file's decimal {self._mark}"
            raise self._job.error(line, cause, "Write all numbers in the same way.")
        grouping = "." if self._mark == "comma" else ","
        value = float(text.replace(grouping, "").replace(",", "."))
        if abs(value) >= LARGEST:
            fix = "If it stands for no value, leave the cell empty."
            raise self._job.error(line, f"{quoted(cell)} is too large", fix)
        return value * unit.factor if unit else value

    def _settle(self, cell: str, line: int) -> str:
        for other in self._all_cells():
            if ("." in other or "," in other) and len(marks := _marks(_bare(other)[0])) == 1:
                return marks[0]
        if self._usual and "." in cell:
            return self._usual
        raise self._ambiguous(cell, line)

    def _ambiguous(self, cell: str, line: int) -> InputError:
        cause = f"the mark in {quoted(cell)} could be for thousands or for decimals"
        fix = f"Name the decimal mark with {self._job.option('decimal=point', 'decimal=comma')}."
        return self._job.error(line, cause, fix)
