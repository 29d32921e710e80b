"""Each day's expected profile, from the days before it alone.

It is the mean of the recent days plus some hints, such as how days of this kind have differed.
Every past day is forecast too, so how far to trust each hint is fitted to the site's own errors.
Tables have a row for each day, past and coming, and NaN where nothing was measured.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strategies.forecasting.days import BLUR, Floats, ratio
from strategies.forecasting.history import DAY_STEPS

USUAL_HALF_LIFE_D = 14.0
PV_HALF_LIFE_D = 7.0
FIT_HALF_LIFE_D = 28.0
PRIOR_STEPS = 200.0  # how many errors of the usual size a hint's first weight counts for
YOUNG_DAYS = 6.0  # with fewer measured days than this, a trained model takes the lead


@dataclass(frozen=True)
class _Hint:
    change_w: Floats
    weight: float  # until the site's errors say otherwise


class _Past:
    def __init__(self, table_w: Floats) -> None:
        self.known = np.isfinite(table_w).astype(float)
        self._table_w = np.nan_to_num(table_w)
        rows = np.arange(len(table_w))
        self._age_d = rows[:, None] - rows - 1.0  # 0 for the day before

    def mean(self, half_life_d: float, likeness: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """For each day, the weighted mean of the earlier ones and the weight behind it."""
        weights = np.tril(likeness * np.exp2(-np.abs(self._age_d) / half_life_d), -1)
        total = weights @ self.known
        return ratio(weights @ self._table_w, total), total

    def lately(self, half_life_d: float, usual_w: Floats) -> Floats:
        """How the last days differed from the usual. It fades as they recede."""
        mean_w, total = self.mean(half_life_d)
        return (mean_w - usual_w) * np.minimum(1.0, total)


def expected_load(
    table_w: Floats, weekdays: Sequence[int], model_w: Floats, otherwise_w: float
) -> Floats:
    """``model_w`` is a trained model's forecast of each day, and NaN where there is none."""
    past, weekday = _Past(table_w), np.array(weekdays)
    same_kind = ((weekday[:, None] >= 5) == (weekday >= 5)) + 0.02  # others count if none is alike
    same_day = (weekday[:, None] == weekday) + 0.02 * same_kind
    mean_w, total = past.mean(USUAL_HALF_LIFE_D)
    usual_w = np.where(total > 0, mean_w, otherwise_w)
    kind_w = past.mean(USUAL_HALF_LIFE_D, same_kind)[0] - mean_w
    day_w = past.mean(2 * USUAL_HALF_LIFE_D, same_day)[0]
    day_w -= past.mean(2 * USUAL_HALF_LIFE_D, same_kind)[0]
    plain = _Past(table_w - kind_w)  # so that a quiet Sunday does not foretell a quiet Monday
    hints = [
        _Hint(kind_w, 0.7),
        _Hint(day_w, 0.2),
        _Hint(plain.lately(3.0, mean_w) @ BLUR, 0.3),
        _Hint(plain.lately(0.5, mean_w) @ BLUR, 0.1),
        _Hint(usual_w @ BLUR - usual_w, 0.4),
        _Hint(np.nan_to_num(model_w - usual_w - kind_w), 0.2),
    ]
    learned_w = _blend(table_w, usual_w, hints, total)
    young = np.maximum(0.0, 1 - total / YOUNG_DAYS) ** 2
    expected_w: Floats = learned_w + young * np.nan_to_num(model_w - learned_w)
    return expected_w


def expected_pv(table_w: Floats, otherwise_w: Floats) -> Floats:
    """The weather has no habits to fit. The mean is shorter, to keep up with the seasons."""
    mean_w, total = _Past(table_w).mean(PV_HALF_LIFE_D)
    return np.where(total > 0, mean_w, otherwise_w)


def _blend(table_w: Floats, usual_w: Floats, hints: Sequence[_Hint], total: Floats) -> Floats:
    """Ridge regression of the past errors on the hints, drawn towards their first weights."""
    changes_w = np.stack([hint.change_w.ravel() for hint in hints])
    weights = np.array([hint.weight for hint in hints])
    errors_w = (table_w - usual_w).ravel() - weights @ changes_w
    # A forecast from a few days says little about one from many.
    counted = np.flatnonzero(np.isfinite(errors_w) & (total.ravel() > YOUNG_DAYS))
    if np.any(errors_w[counted]):
        trust = np.exp2((counted - counted[-1]) / DAY_STEPS / FIT_HALF_LIFE_D)
        seen_w, errors_w = changes_w[:, counted], errors_w[counted]
        spread = (seen_w * trust) @ seen_w.T
        penalty = PRIOR_STEPS * np.average(errors_w**2, weights=trust) + 1e-9 * spread.trace()
        weights += np.linalg.solve(
            spread + penalty * np.eye(len(hints)), seen_w @ (trust * errors_w)
        )
    blended_w: Floats = usual_w + (weights @ changes_w).reshape(usual_w.shape)
    return blended_w
