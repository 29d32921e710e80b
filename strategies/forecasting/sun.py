"""What the PV could have given where it was curtailed, or has not been watched yet."""

import numpy as np

from strategies.forecasting.days import Flags, Floats, ratio
from strategies.forecasting.history import DAY_STEPS

_HOURS = (np.arange(DAY_STEPS) + 0.5) * 24 / DAY_STEPS
FIRST_GUESS = 0.4  # of the peak power at noon, before any daylight has been seen


def arch(rise_h: float, length_h: float) -> Floats:
    """A day's sunshine on a fixed panel, from 0 to 1."""
    phase = np.minimum(1.0, (_HOURS - rise_h) % 24 / length_h)
    return np.where(phase < 1, np.sin(np.pi * phase) ** 2, 0.0)


def first_guess(table_w: Floats, noon_h: float, peak_w: float) -> Floats:
    """A twelve-hour day, as bright as the hours that have been seen."""
    shape = arch(noon_h - 6, 12)
    seen = np.isfinite(table_w) * shape
    if seen.sum() > 0.1:
        noon_w = np.nansum(table_w * shape) / (seen * shape).sum()
    else:
        noon_w = FIRST_GUESS * peak_w if np.isfinite(peak_w) else 0.0
    guess_w: Floats = noon_w * shape
    return guess_w


def uncurtailed(table_w: Floats, curtailed: Flags) -> Floats:
    """Curtailed cells filled in: the day's brightness in its free hours, times a clear day.

    Leaving them out would not do. It is the sunny noons that are curtailed, so the rest are dull.
    """
    if not curtailed.any():
        return table_w
    delivered_w = np.nan_to_num(table_w)
    free = np.isfinite(table_w) & ~curtailed
    # The more often a time of day is curtailed, the less its free cells stand for it.
    trust = ratio(free.sum(axis=0), np.isfinite(table_w).sum(axis=0)) ** 2
    shape = clear = _daylight(delivered_w)
    doubt = 0.3 * np.minimum(1.0, curtailed.sum(axis=1))
    for _ in range(3):
        bright_w = _brightness(free * delivered_w, free * shape, shape, doubt)
        fitted = ratio(bright_w @ (free * delivered_w), bright_w**2 @ free)
        shape = trust * fitted + (1 - trust) * clear
    return np.where(curtailed, np.maximum(table_w, np.outer(bright_w, shape)), table_w)


def _brightness(free_w: Floats, seen: Floats, shape: Floats, doubt: Floats) -> Floats:
    """Each day's power at noon. With little evidence beside its doubt, a day counts as bright."""
    evidence = seen @ shape
    bright_w = ratio(free_w @ shape, evidence)
    good_w = np.quantile(bright_w[evidence > 0], 0.8) if evidence.any() else 0.0
    return ratio(evidence * bright_w + doubt * good_w, evidence + doubt)


def _daylight(delivered_w: Floats) -> Floats:
    """The arch between first and last light, which curtailment does not hide."""
    mean_w = delivered_w[delivered_w.any(axis=1)][-14:].sum(axis=0)
    lit = mean_w > 0.01 * mean_w.max()
    angle = np.angle(lit @ np.exp(2j * np.pi * _HOURS / 24))
    length_h = max(1.0, 24 * float(lit.mean())) + 1
    return arch(float(angle) * 12 / np.pi - length_h / 2, length_h)
