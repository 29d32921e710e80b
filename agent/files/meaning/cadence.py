"""How a register's rows are spaced, and so which span of time each one stands for."""

import math
import operator
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, islice

from agent.files.tables.collect import Register
from agent.files.tables.stamps import DAY_S

STEPS_S = (60, 120, 300, 600, 900, 1800, 3600)
CHANGES_STEP_S = 900
_COARSE_RUN = 6  # so many equal distances in a row are a coarser step, and not gaps


@dataclass(frozen=True)
class Cadence:
    step_s: float
    regular: bool  # every row is a whole number of steps from the first
    mixed: bool = False  # some rows stand for several steps
    reach_s: float = 0  # the longest span that an irregular row stands for


def find_cadence(register: Register, changes: bool) -> Cadence | None:
    """None for a lone row of unknown length. Stamps that only jitter are moved onto their step."""
    times_s = register.times_s
    if changes:
        return Cadence(CHANGES_STEP_S, False, reach_s=2 * DAY_S)
    if register.lengths_s:
        lengths = Counter(map(round, register.lengths_s))
        step_s = _finest(lengths)
        if step_s > 0:
            return Cadence(step_s, _on_steps(times_s, step_s), len(lengths) > 1)
        del register.lengths_s[:]
    distances = Counter(map(round, distances_s(times_s)))
    if not distances:
        return None
    step_s = _finest(distances)
    if step_s and _on_steps(times_s, step_s) and distances[step_s] >= _share(distances, step_s):
        uneven = any(step_s < s <= 3600 for s in distances)
        return Cadence(step_s, True, uneven and _has_coarse_run(times_s, step_s))
    ordered = sorted(distances)
    totals = accumulate(distances[s] for s in ordered)
    median_s = next(s for s, n in zip(ordered, totals, strict=True) if 2 * n >= distances.total())
    step_s = next(
        (s for s in STEPS_S if s >= 0.9 * median_s), median_s if median_s > DAY_S / 2 else 3600
    )
    if median_s > 0.9 * step_s and _snap(register, step_s):
        return Cadence(step_s, True)
    return Cadence(step_s, False, reach_s=max(4 * median_s, 900))


def distances_s(times_s: Sequence[float]) -> Iterator[float]:
    return map(operator.sub, islice(times_s, 1, None), times_s)


def _has_coarse_run(times_s: Sequence[float], step_s: float) -> bool:
    return any(
        step_s < distance_s <= 3600 and sum(1 for _ in run) >= _COARSE_RUN
        for distance_s, run in groupby(distances_s(times_s))
    )


def _finest(counts: Counter[int]) -> int:
    """The usual distance, or a finer one into which it divides."""
    usual = min(counts, key=lambda s: (-counts[s], s))
    enough = 3 if counts.total() > 30 else 1
    finer = (s for s in STEPS_S if s < usual and usual % s == 0 and counts[s] >= enough)
    return min(finer, default=usual)


def _share(distances: Counter[int], step_s: int) -> float:
    """A logger that writes every 9 to 11 s is on whole seconds, but has no step of 1 s."""
    return 1 if step_s in STEPS_S[2:] else distances.total() / 2


def _on_steps(times_s: Sequence[float], step_s: float) -> bool:
    first_s = times_s[0]
    return not any((time_s - first_s) % step_s for time_s in times_s)


def _snap(register: Register, step_s: float) -> bool:
    times_s, last = register.times_s, -1
    for time_s in times_s:
        index = round(time_s / step_s)
        if index == last or abs(time_s - index * step_s) > min(60, step_s / 10):
            return False
        last = index
    for at, time_s in enumerate(times_s):
        times_s[at] = round(time_s / step_s) * step_s
    return True


def spans(
    register: Register, values: Sequence[float], cadence: Cadence, ends: bool, last_s: float
) -> Iterator[tuple[float, float, float]]:
    """Each row's start, end and value. The file's ``last_s`` ends a state that still holds."""
    times_s, step_s = register.times_s, cadence.step_s
    toward = -1 if ends else 1
    for at, (time_s, value) in enumerate(zip(times_s, values, strict=True)):
        has_neighbour = 0 <= at + toward < len(times_s)
        distance_s = abs(times_s[at + toward] - time_s) if has_neighbour else math.inf
        if register.lengths_s:
            length_s = register.lengths_s[at]
        elif cadence.regular:
            may_be_coarse = cadence.mixed and distance_s > step_s
            length_s = (may_be_coarse and _coarse_s(times_s, at, distance_s)) or step_s
        elif distance_s <= (max(DAY_S, cadence.reach_s) if value == 0 else cadence.reach_s):
            length_s = distance_s  # zero lasts a night
        elif not has_neighbour and not ends and 0 < last_s - time_s <= cadence.reach_s:
            length_s = last_s - time_s
        else:
            length_s = (time_s if ends else -time_s) % step_s or step_s
        yield (time_s - length_s, time_s, value) if ends else (time_s, time_s + length_s, value)


def _coarse_s(times_s: Sequence[float], at: int, distance_s: float) -> float:
    """The row's length if it is in a run of equal distances, as where hours become quarters."""
    near_s = times_s[max(0, at - _COARSE_RUN) : at + _COARSE_RUN + 1]
    around_s = list(distances_s(near_s))
    length_s = around_s[0] if math.isinf(distance_s) else distance_s
    return length_s if length_s <= 3600 and around_s.count(length_s) >= _COARSE_RUN - 1 else 0
