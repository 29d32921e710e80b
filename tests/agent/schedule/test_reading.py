import json
import math
from zoneinfo import ZoneInfo

import pytest

from agent.errors import InputError
from agent.files.hints import NO_HINTS
from agent.schedule.reading import parse
from tests.support.rig import NOON_S

ZONE = ZoneInfo("Europe/Amsterdam")
TIMES = "2025-06-02T14:00:00+02:00", "2025-06-02T15:00:00+02:00"


def read(content):
    content = content if isinstance(content, str) else json.dumps(content)
    return parse("s", content.encode(), ZONE, NO_HINTS).battery_w


@pytest.mark.parametrize(
    "content",
    [
        "time,battery_w\n{},1500\n{},-800.5\n".format(*TIMES),
        "time,load_w,pv_w,grid_w,battery_w,soc_pct\n{},1,2,3,1500,4\n{},5,6,7,-800.5,8".format(
            *TIMES
        ),
        "\ufeffTime;Battery_W\r\n2025-06-02 14:00;1500\r\n2025-06-02 15:00;-800,5\r\n",
        {
            "cost": 1,
            "steps": [
                {"time": t, "battery_w": w} for t, w in zip(TIMES, (1500, -800.5), strict=True)
            ],
        },
        [{"bn": "a/battery_w", "bt": NOON_S, "v": 1500}, {"t": 3600, "v": -800.5}],
        [{"bn": "ESS_Control", "bt": NOON_S, "bu": "kW", "v": -1.5}, {"t": 3600, "v": 0.8005}],
    ],
)
def test_each_form_gives_the_same_schedule(content):
    found = read(content)
    assert (found.start_s, found.step_s, list(found.values)) == (NOON_S, 3600, [1500, -800.5])


def test_a_time_is_a_steps_start_a_sign_stays_and_a_gap_is_free():
    found = read("time,battery_w\n2025-06-02 01:00,-1\n2025-06-02 02:00,\n2025-06-02 03:00,-3")
    assert found.start_s == NOON_S - 13 * 3600
    assert [None if math.isnan(w) else w for w in found.values] == [-1, None, -3]


def test_the_night_with_two_of_one_hour():
    rows = (f"2024-10-27 0{hour}:00,{w}" for w, hour in enumerate((1, 2, 2, 3)))
    assert list(read("\n".join(["time,battery_w", *rows])).values) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("500\n" * 24, "no column battery_w"),
        ("battery_w\n" + "500\n" * 24, "no row holds a date"),
        ("time,grid_w\n{},1\n{},2".format(*TIMES), "no column battery_w"),
        ("time,battery_w\n{},1\n{},lots".format(*TIMES), "line 3"),
        ([{"n": "battery_w", "t": NOON_S + s, "v": 1e30} for s in (0, 60)], "beyond any battery"),
        ([{"n": "battery_w", "v": 1}, {"n": "battery_w", "t": 60, "v": 1}], "relative"),
        ([{"n": "power", "t": NOON_S, "v": 1}], "Name them battery_w"),
        ([{"n": "battery_w", "t": NOON_S, "v": 1}], "two or more"),
        ([{"n": "battery_w", "t": NOON_S, "v": None}], "no power"),
        ({"issued": "today", "time": TIMES, "battery_w": [1, 2]}, "issued is not a time"),
    ],
)
def test_what_is_no_dated_schedule_is_refused(content, words):
    with pytest.raises(InputError, match=words):
        read(content)
