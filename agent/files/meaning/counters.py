"""Cumulative registers: telling one from interval values, and the energy between its readings."""

import math
from collections.abc import Iterator, Sequence
from itertools import filterfalse, islice, pairwise

_ENOUGH_VALUES = 200_000


def _known(values: Sequence[float]) -> Iterator[float]:
    return islice(filterfalse(math.isnan, values), _ENOUGH_VALUES)


def is_constant(values: Sequence[float]) -> bool:
    return all(a == b for a, b in pairwise(_known(values)))


def looks_cumulative(values: Sequence[float], named_so: bool) -> bool:
    """Interval values fall about as often as they rise. A register falls only when it is reset."""
    rises = resets = slips = 0
    risen = 0.0
    for before, after in pairwise(_known(values)):
        if after > before:
            rises, risen = rises + 1, risen + after - before
        elif after < before:
            resets, slips = resets + (after < before / 2), slips + (after >= before / 2)
    if not rises or slips > rises / 20 + named_so:
        return False
    if named_so:
        return resets + slips <= rises / 3
    if rises < 12:
        return not resets and next(_known(values)) > 100 * risen / rises
    return resets <= rises / 200


def increments(
    times_s: Sequence[float], values: Sequence[float]
) -> Iterator[tuple[float, float, float]]:
    """Each span between readings with what was counted in it; NaN where the register fell."""
    start_s, before, largest = math.nan, math.nan, 0.0
    for at, (end_s, value) in enumerate(zip(times_s, values, strict=True)):
        following = next((each for each in values[at + 1 : at + 5] if each != value), 0)
        too_high = following > 0 and before <= following < value
        if math.isnan(value) or too_high or (value < before and _recovers(values, at, before)):
            continue
        if value >= before:
            largest = max(largest, value - before)
            yield start_s, end_s, value - before
        elif value < before:  # it began again from zero, or the meter was changed
            yield start_s, end_s, value if 0 <= value <= 2 * largest else math.nan
        start_s, before = end_s, value


def _recovers(values: Sequence[float], at: int, before: float) -> bool:
    """Portals round the odd reading, and a logger that restarts may report zero for a while."""
    later = filterfalse(math.isnan, values[at + 1 : at + 200])
    if values[at] > 0.9 * before:
        return max(later, default=before) >= before
    return next((each for each in later if each != values[at]), -math.inf) >= before
