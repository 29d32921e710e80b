"""What a message on an input's topic counts as, and what is learned from it."""

import json
import math
import random

import pytest

from agent.links import senml
from agent.links.context import Context
from agent.links.mqtt import Message
from agent.profess import server
from agent.profess.running.memory import Memory
from agent.profess.running.streams import Stream
from agent.settings import site_file
from strategies import Situation
from strategies.model.series import Series
from strategies.model.site import Battery, Site
from tests.support.profess import HandClock, serving_site
from tests.support.rig import NOON_S


def after(name, *documents, retained=False):
    stream = Stream(name, "t", HandClock().clock, 180)
    for document in documents:
        payload = document if isinstance(document, bytes) else json.dumps(document).encode()
        stream.take(Message("t", payload, retained), 1.0)
    return stream


@pytest.mark.parametrize(
    ("name", "document", "value"),
    [
        ("P_Load", b"424", 424),
        ("P_Load", {"value": "424"}, 424),
        ("P_Load", [{"bv": 1, "bu": "kW", "v": 0.5}], 1500),
        ("P_Load", [{"bn": "h/", "n": "U1", "v": 230}, {"n": "P_Load", "v": 7}], 7),
        ("P_Load", [{"t": -5, "v": 2}, {"t": -60, "v": 1}], 2),
        ("P_Load", [{"bt": NOON_S, "t": -179, "v": 3}], 3),
        ("SoC_Value", [{"u": "/", "v": 0.4}], 40),
        ("SoC_Value", [{"u": "%", "v": 40}], 40),
        ("Price_Forecast", [{"u": "EUR/MWh", "v": 80}], 0.08),
    ],
)
def test_readings(name, document, value):
    assert after(name, document).value == value


@pytest.mark.parametrize(
    "document",
    [
        *(b"unavailable", b"", b"null", b"NaN", b"6553.5", b"-1", b"\xff", b"true", b"[50]"),
        [{"v": None}],
        [{"t": NOON_S - 181, "v": 50}],
        [{"t": NOON_S + 3600, "v": 50}],
        [{"t": NOON_S * 1000, "v": 50}],
        [{"v": 50, "must_": 1}],
        [{"n": "a", "v": 1}, {"n": "b", "v": 2}],
    ],
)
def test_what_is_no_fresh_charge_is_missing_and_leaves_the_last_reading(document):
    assert math.isnan(after("SoC_Value", document).value)
    assert after("SoC_Value", 30, document).value == 30


def test_a_retained_or_replayed_reading_counts_only_by_its_own_time():
    assert math.isnan(after("P_PV", 3000, retained=True).value)
    assert after("P_PV", [{"t": NOON_S - 10, "v": 5}], retained=True).value == 5
    assert after("P_PV", 1, [{"t": NOON_S - 10, "v": 5}]).value == 1
    assert math.isnan(after("P_PV", [{"u": "V", "v": 230}]).value)


def test_a_pack_reads_back_and_uneven_steps_are_held():
    series = Series(NOON_S, 900, [1.5, -0.0, -3.0])
    records = senml.records_in(json.loads(senml.pack("h/", "P", "W", series)))
    assert {(each.name, each.unit) for each in records} == {("h/P", "W")}
    assert senml.series_of([r.time_s for r in records], [r.value for r in records]) == series
    assert senml.series_of([0, 120, 180], [1, 2, 3]) == Series(0, 60, [1, 1, 2, 3])
    assert senml.series_of([0, 0], [1, 2]) is senml.series_of([0, 1, 1e6], [1, 2, 3]) is None


def test_no_pack_raises():
    chance = random.Random(9)
    odd = [0, -1, 60, NOON_S, 1e308, -1e308, 10**400, math.nan, "", "kW", "5", None, True, [], {}]
    fields = "bn", "bt", "bu", "bv", "n", "t", "u", "v", "v"
    for _ in range(2000):
        pack = [
            {field: chance.choice(odd) for field in chance.sample(fields, 3)}
            for _ in range(chance.randrange(4))
        ]
        assert not abs(after("P_Load", pack).value) > 1e9


async def test_readings_are_learned_and_remembered(tmp_path):
    time, path = HandClock(), tmp_path / "learned"
    context = Context(site_file.load(serving_site(tmp_path)[0], (), server.SECTIONS), time.clock)
    memory = Memory(context, path)
    for minute in range(3 * 1440):
        time.elapsed_s = 60 * minute
        memory.observe(2000 if 360 <= minute % 1440 < 420 else 300, 0)
    await memory.save()
    now = Situation(time.clock.now_s(), Site(Battery(1, 1, 1)), 50, 300, 0)
    forecast = Memory(context, path).forecaster.complete(now).load_forecast
    afternoon_w, evening_w = forecast.means([NOON_S + (72 + h) * 3600 for h in (2, 6, 7)])
    assert afternoon_w < 500 < 1200 < evening_w
