"""The load and the sun that a simulation plays: a file, or a made-up day."""

import functools
import math
import random
from collections.abc import Callable
from datetime import datetime, tzinfo

from strategies.model.series import Series
from tools.simulator.plant import Weather

# Appliances of the made-up home: the hour at which each starts, its minutes, and its W.
_APPLIANCES = (
    *((6.8, 5, 2000), (7.2, 25, 900), (10.3, 70, 1200), (12.4, 25, 1800)),
    *((16.5, 5, 2000), (18.1, 55, 2400), (18.0, 290, 350), (20.6, 60, 1100)),
)


def replayed(load: Series, pv: Series) -> Weather:
    """A gap is no load and no sun."""
    return Weather(_player(load), _player(pv))


def _player(series: Series) -> Callable[[float], float]:
    def at(time_s: float) -> float:
        value = series.at(min(time_s, series.end_s - 1e-3))
        return 0.0 if math.isnan(value) else value

    return at


def generated(timezone: tzinfo, pv_peak_w: float, seed: int = 0) -> Weather:
    """A home on a bright day with passing clouds. Every day is alike, and none the same."""

    @functools.lru_cache(maxsize=4)
    def minute(index: int) -> tuple[float, float]:
        local = datetime.fromtimestamp(60 * index, timezone)
        hour = local.hour + local.minute / 60
        day = random.Random(f"{seed} {local.date()}")
        load_w = 220.0 + 90 * (index % 50 < 18)  # standby, and a fridge
        for start_h, minutes, power_w in _APPLIANCES:
            load_w += power_w * (0 <= hour - start_h - day.uniform(-0.3, 0.3) < minutes / 60)
        pv_w = 0.85 * pv_peak_w * max(0.0, math.sin(math.pi * (hour - 6) / 14)) ** 1.6
        for _ in range(6):
            distance = (hour - day.uniform(9, 18)) / day.uniform(0.08, 0.3)
            pv_w *= 1 - 0.65 * math.exp(-(distance**2))
        return load_w, float(round(pv_w))

    return Weather(lambda at_s: minute(int(at_s // 60))[0], lambda at_s: minute(int(at_s // 60))[1])
