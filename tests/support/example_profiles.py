"""The made-up profiles in config/. ``python -m tests.support.example_profiles`` writes them."""

import gzip
import math
import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from tests.support.paths import ROOT

HOSPITAL = ROOT / "config/sizing/made-up-hospital.csv.gz"
BUILDING = ROOT / "config/community/made-up-building.csv"


def bump(hour, middle, width):
    return math.exp(-(((hour - middle) / width) ** 2))


def sun(hour, day_length_h, noon_h=12.4):
    angle = (hour - noon_h) / day_length_h
    return math.cos(math.pi * angle) ** 1.3 if abs(angle) < 0.5 else 0.0


def hospital():
    """A year in the desert: cooling in summer, working hours, 2 MW of PV, and monsoon clouds."""
    draw, lines = random.Random(1), ["time,load_kw,pv_kw"]
    for day in range(365):
        date = datetime(2025, 1, 1, tzinfo=ZoneInfo("America/Phoenix")) + timedelta(day)
        summer = (1 - math.cos(2 * math.pi * (day - 20) / 365)) / 2
        length_h = 12 - 2.1 * math.cos(2 * math.pi * (day + 10) / 365)
        heat = summer * draw.uniform(0.75, 1.1)
        cloudy = draw.random() < (0.35 if 6 <= date.month <= 9 else 0.15)
        for hour in range(24):
            working = (date.weekday() < 5) * bump(hour, 12.5, 4.8)
            load_kw = 640 + 330 * working + heat * (260 + 560 * bump(hour, 15.5, 4.5))
            clear = draw.uniform(0.1, 0.8) if cloudy and hour > 10 else 1.0
            pv_kw = 2000 * (0.68 + 0.12 * summer) * sun(hour + 0.5, length_h) * clear
            load_kw *= draw.uniform(0.97, 1.03)
            lines.append(f"{date + timedelta(hours=hour):%Y-%m-%d %H:%M},{load_kw:.0f},{pv_kw:.0f}")
    return "\n".join(lines) + "\n"


def building():
    """A bright day in March for a block of flats, with the PV of 1 kW of panels."""
    draw, lines = random.Random(2), ["time,load_w,pv_w,heat_w"]
    for hour in range(24):
        load_w = 4500 + 4000 * bump(hour, 8, 1.6) + 3000 * bump(hour, 13, 2)
        load_w = (load_w + 9000 * bump(hour, 20, 2.2)) * draw.uniform(0.95, 1.05)
        heat_w = 9000 + 38000 * bump(hour, 7, 2) + 30000 * bump(hour, 19.5, 2.8)
        pv_w = 720 * sun(hour + 0.5, 12, 12.6)
        lines.append(f"2025-03-20T{hour:02}:00+01:00,{load_w:.0f},{pv_w:.0f},{heat_w:.0f}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    HOSPITAL.write_bytes(gzip.compress(hospital().encode(), mtime=0))
    BUILDING.write_text(building())
