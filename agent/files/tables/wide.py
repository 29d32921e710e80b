"""The layout with one row per day, and a column for each time of day."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import pairwise

from agent.files.tables.stamps import DAY_S, clock_of, split_range

MIN_COLUMNS = 23


@dataclass(frozen=True)
class DayColumns:
    columns: tuple[int, ...]
    starts_s: tuple[float, ...]  # from midnight, on the wall clock
    step_s: float

    @property
    def in_order(self) -> bool:
        """Whether the headings run from midnight with none left out. An hour may come twice."""
        gaps_s = (after - before for before, after in pairwise(self.starts_s))
        return not self.starts_s[0] and all(gap_s <= self.step_s for gap_s in gaps_s)

    def place(self, day_s: float, cells: list[str], zone: tzinfo) -> list[tuple[float, str]]:
        """Each cell with its wall-clock start.

        On a day of 23 or 25 hours, some files keep to their headings, and others just give
        fewer or more values in a row.
        """
        count = round((midnight_s(day_s + DAY_S, zone) - midnight_s(day_s, zone)) / self.step_s)
        if count != round(DAY_S / self.step_s) and self.in_order:
            given = [cells[at] for at in self.columns] + cells[max(self.columns) + 1 :]
            while given and not given[-1].strip():
                given.pop()
            if len(given) == count:
                return [
                    (nth_start_s(day_s, at * self.step_s, zone), x) for at, x in enumerate(given)
                ]
        return [
            (day_s + start_s, cells[at])
            for at, start_s in zip(self.columns, self.starts_s, strict=True)
            if start_s < DAY_S
        ]


def midnight_s(day_s: float, zone: tzinfo) -> float:
    return datetime.fromtimestamp(day_s, UTC).replace(tzinfo=zone).timestamp()


def nth_start_s(day_s: float, elapsed_s: float, zone: tzinfo) -> float:
    """What the wall clock shows so long after this day's midnight."""
    local = datetime.fromtimestamp(midnight_s(day_s, zone) + elapsed_s, zone)
    return local.replace(tzinfo=UTC).timestamp()


def find_day_columns(headings: Sequence[str]) -> DayColumns | None:
    if len(headings) <= MIN_COLUMNS:
        return None
    return _by_clock(headings) or _by_number(headings)


def _by_clock(headings: Sequence[str]) -> DayColumns | None:
    found = {}
    for at, heading in enumerate(headings):
        match = re.search(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", heading, re.IGNORECASE)
        if match and (clock := clock_of(match[0])):
            found[at] = clock[0]
    if len(found) < MIN_COLUMNS:
        return None
    clocks_s = list(found.values())
    gaps_s = Counter(after - before for before, after in pairwise(sorted(set(clocks_s))))
    if not gaps_s:
        return None
    step_s = gaps_s.most_common(1)[0][0]
    if _are_ends(clocks_s) and not split_range(headings[min(found)]):
        clocks_s = [(end_s or DAY_S) - step_s for end_s in clocks_s]
    return DayColumns(tuple(found), tuple(clocks_s), step_s)


def _are_ends(clocks_s: list[float]) -> bool:
    """Whether midnight closes the day rather than opens it."""
    if DAY_S in clocks_s:
        return 0 not in clocks_s
    backwards = sum(after < before for before, after in pairwise(clocks_s)) > len(clocks_s) / 2
    first_s, *_, last_s = reversed(clocks_s) if backwards else clocks_s
    return first_s > 0 and last_s == 0


def _by_number(headings: Sequence[str]) -> DayColumns | None:
    """Headings such as H1 to H24, perhaps with spare ones for the 25-hour day."""
    matches = (re.fullmatch(r"(?!column)\D{0,10}(\d{1,3})\D{0,8}", name) for name in headings)
    found = {at: int(match[1]) for at, match in enumerate(matches) if match}
    columns = tuple(sorted(found, key=lambda at: found[at]))
    numbers = [found[at] for at in columns]
    step_s = {24: 3600, 25: 3600, 48: 1800, 50: 1800, 96: 900, 100: 900}.get(len(numbers))
    if not step_s or numbers not in (list(range(n, n + len(numbers))) for n in (0, 1)):
        return None
    return DayColumns(columns, tuple(nth * step_s for nth in range(len(columns))), step_s)
