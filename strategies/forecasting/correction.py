"""What the last hours say about the next.

Errors of the expected profile, in units of their usual size at that time of day, are taken as a
sum of disturbances that die away at different speeds: an appliance, an evening in, a cold spell.
The correction is the best linear estimate of what is left of them (simple kriging).
"""

from dataclasses import dataclass

import numpy as np

from strategies.forecasting.days import (
    HOUR_STEPS,
    Flags,
    Floats,
    Layout,
    all_day,
    known_mean,
)
from strategies.forecasting.history import DAY_STEPS, USED_DAYS

# The last two days, ever coarser: where each group of steps begins, counted back from now.
_GROUPS = np.array([192, 144, 96, 64, 40, 24, 16, 8, 4, 2, 1, 0])
BACK_STEPS = int(_GROUPS[0])
AHEAD_STEPS = 72 * HOUR_STEPS
_MEMBERS = np.equal.outer(
    np.arange(1, len(_GROUPS) + 1), np.searchsorted(-_GROUPS, np.arange(-BACK_STEPS, 1), "right")
).astype(float)


@dataclass(frozen=True)
class Persistence:
    shares: dict[float, float]  # of an error's variance, by the hours in which it falls to 1/e
    reading_noise: float  # the further variance of one reading, beside a quarter hour's mean


class Correction:
    def __init__(self, persistence: Persistence) -> None:
        lags_h = np.arange(BACK_STEPS + AHEAD_STEPS + 1) / HOUR_STEPS
        self._alike = np.sum(
            [share * np.exp(-lags_h / life_h) for life_h, share in persistence.shares.items()], 0
        )
        seen = np.arange(BACK_STEPS + 1)
        self._among_seen = self._alike[np.abs(seen[:, None] - seen)]
        self._noise = np.diag([0.01] * (len(_GROUPS) - 1) + [persistence.reading_noise])

    def ahead(self, errors_w: Floats, sizes_w: Floats) -> Floats:
        """The errors to come, in units of their size, from the present step on.

        Both arguments hold the last ``BACK_STEPS`` and then the present reading.
        """
        known = np.isfinite(errors_w)
        known_w = known * sizes_w
        totals_w = np.maximum(_MEMBERS @ known_w, 1e-9)  # an empty group then counts for nothing
        members = _MEMBERS * (known_w / (totals_w @ _MEMBERS))
        seen = _MEMBERS @ np.where(known, errors_w, 0.0) / totals_w
        pulls = np.linalg.solve(members @ self._among_seen @ members.T + self._noise, seen)
        return np.convolve(self._alike[:-1], pulls @ members, "valid")


@dataclass(frozen=True)
class Expected:
    """One power before correction, step by step over the past weeks and the coming days."""

    first_step: int
    past_w: Floats  # what it was made from, up to today
    powers_w: Floats
    sizes_w: Floats  # of its usual errors
    lowest_w: float
    highest_w: float
    settled: bool  # whether every time of day has been measured

    @classmethod
    def of(cls, layout: Layout, table_w: Floats, expected_w: Floats, least_w: Floats) -> "Expected":
        """``least_w`` keeps the errors' size above zero at the times when there can be any."""
        errors_w = (table_w - expected_w)[USED_DAYS // 2 : USED_DAYS]
        # Three days of errors in proportion to the power stand in until there are real ones.
        supposed_w = np.tile(0.3 * np.abs(expected_w[USED_DAYS]) + least_w, (3, 1))
        sizes_w = np.sqrt(known_mean(np.vstack([errors_w, supposed_w]) ** 2, axis=0))
        measured_w = np.nan_to_num(table_w)
        return cls(
            layout.first_step,
            layout.steps(table_w)[layout.cells < USED_DAYS * DAY_STEPS],
            layout.steps(expected_w),
            sizes_w[layout.cells % DAY_STEPS],
            min(0.0, measured_w.min()),
            max(measured_w.max(), expected_w.max()),
            all_day(table_w),
        )

    def corrected(
        self, step: int, seen_w: Floats, correction: Correction, at_least: Flags | None = None
    ) -> Floats:
        """``seen_w`` ends with the present reading; ``at_least`` marks mere lower bounds in it."""
        now = step - self.first_step
        back, ahead = slice(now - BACK_STEPS, now + 1), slice(now, now + AHEAD_STEPS)
        errors_w, sizes_w = seen_w - self.powers_w[back], self.sizes_w[back]
        if at_least is not None:
            errors_w[at_least & (errors_w < 0)] = np.nan
        largest_w = sizes_w.max()
        # At night the PV's error is nil, which says nothing of the weather.
        errors_w[sizes_w <= 0.01 * largest_w] = np.nan
        # At dawn a few watts are many times the usual error, and say little about noon.
        sizes_w = np.maximum(sizes_w, 0.15 * largest_w)
        powers_w = self.powers_w[ahead] + self.sizes_w[ahead] * correction.ahead(errors_w, sizes_w)
        highest_w = np.fmax.reduce(seen_w, initial=self.highest_w)
        bounded_w: Floats = np.minimum(np.maximum(powers_w, self.lowest_w), highest_w)
        return bounded_w
