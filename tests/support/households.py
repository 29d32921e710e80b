"""Made-up load and PV with known habits, for the forecasting tests."""

import math
import random
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from strategies.model.series import Series
from tools.forecasting.hours import Hours
from tools.forecasting.training import Days, Recipe, train

ZONE = ZoneInfo("Europe/Amsterdam")
MONDAY = date(2024, 1, 8)


def at(day, hour=0.0, zone=ZONE):
    """A wall-clock time. ``day`` is a date, or a number of days from ``MONDAY``."""
    day = day if isinstance(day, date) else MONDAY + timedelta(day)
    return (datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(hours=hour)).timestamp()


def habit_w(time_s, zone=ZONE):
    """300 W, and 2000 W from 18:00 to 20:00 on workdays or from 11:00 to 13:00 at weekends."""
    now = datetime.fromtimestamp(time_s, zone)
    return 2000.0 if now.hour in ((11, 12) if now.weekday() >= 5 else (18, 19)) else 300.0


def sun_w(time_s):
    """4000 W at 12:00 UTC, and dark from 18:00 to 06:00."""
    return 4000 * max(0.0, math.sin((time_s % 86400 / 3600 - 6) * math.pi / 12)) ** 1.5


def noisy_load(days, seed=0):
    chance = random.Random(seed)
    times_s = range(int(at(0)), int(at(days)), 3600)
    return Series(at(0), 3600, [habit_w(time_s) + chance.uniform(-200, 200) for time_s in times_s])


def trained(load, **recipe):
    hours = Hours.of(load, ZONE)
    return train(hours, Days.of(hours), Recipe(**recipe), lambda share: None)


def write_csv(path, load):
    lines = ["time,load_w,pv_w"]
    for time_s, load_w in zip(load.edges_s, load.values, strict=False):
        if not math.isnan(load_w):
            stamp = datetime.fromtimestamp(time_s, ZONE).isoformat()
            lines.append(f"{stamp},{load_w:.1f},{sun_w(time_s + 1800):.1f}")
    path.write_text("\n".join(lines) + "\n")
    return path
