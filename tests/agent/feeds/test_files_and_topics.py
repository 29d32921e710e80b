import json
import time

import pytest

from agent.clock import Clock
from agent.errors import InputError
from agent.links import mqtt
from tests.support.outlook import Outlook, Timeline
from tests.support.rig import NOON_S, until
from tests.support.sites import load_site

PRICES = "Date;Price\n02/06/2025 12:00;80\n02/06/2025 13:00;-5\n"
HINTS = "dates=day-first, unit=per-mwh"


def test_a_file_is_read_again_and_a_bad_version_is_not_used(tmp_path):
    virtual, path = Timeline(), tmp_path / "load.csv"
    path.write_text("300\n" * 24)
    outlook = Outlook(tmp_path, virtual.clock, forecast={"load_file": path.name})
    assert outlook.hours("load_forecast", NOON_S) == [300]

    def rewrite(text, run_s=15):
        path.write_text(text)
        virtual.run(outlook.run_for(run_s))
        return outlook.hours("load_forecast", NOON_S, 3), outlook.faults.get("load_file", "")

    series = "time,load_w\n2025-06-02T12:00Z,500\n2025-06-02T13:00Z,600\n"
    assert rewrite(series) == ([500, 600, None], "")
    powers_w, fault = rewrite(series.replace("600", "6OO"))
    assert powers_w == [500, 600, None]
    assert "line 3: '6OO' is not a number" in fault
    virtual.skip(7200)
    assert "has run out" in rewrite(series)[1]


def test_a_site_file_settles_what_its_files_leave_open(tmp_path):
    (tmp_path / "spot.csv").write_text(PRICES)
    tariff = {"buy": "spot", "spot_file": "spot.csv"}
    with pytest.raises(InputError, match="dates=day-first in the site file's spot_read"):
        load_site(tmp_path, tariff=tariff)
    outlook = Outlook(tmp_path, Timeline().clock, tariff=tariff | {"spot_read": HINTS})
    assert outlook.hours("spot", NOON_S, 3) == [0.08, -0.005, None]


def test_a_forecast_strategy_takes_any_source(tmp_path):
    strategy = {"name": "pv_load_forecast"}
    load_site(tmp_path, strategy=strategy, forecast={"pv_topic": "a", "load_topic": "b"})
    with pytest.raises(InputError, match="needs load_file or load_model"):
        load_site(tmp_path, strategy=strategy, forecast={"pv_topic": "a"})


async def test_series_arrive_on_topics_and_outlast_a_restart(tmp_path, broker):
    clock = Clock.accelerated(100, NOON_S, time.time())
    sections = {
        "mqtt": {"port": broker},
        "forecast": {"pv_topic": "sun", "load_topic": "home"},
        "tariff": {"buy": "spot", "spot_topic": "spot", "spot_read": HINTS},
    }
    outlook = Outlook(tmp_path, clock, **sections)
    sun = [{"start": NOON_S + 3600 * hour, "power_kw": 2.5} for hour in range(5)]
    async with mqtt.connect(outlook.context, "publisher") as publisher:

        async def publish(topic, text, retained=False):
            await publisher.publish(mqtt.Message(topic, text.encode(), retained), confirmed=True)

        await publish("sun", json.dumps(sun), retained=True)
        await publish("spot", PRICES, retained=True)
        await publish("home", json.dumps([900] * 24), retained=True)
        async with outlook.running():
            await until(lambda: outlook.hours("pv_forecast", NOON_S) == [2500])
            await until(lambda: outlook.hours("spot", NOON_S) == [0.08])
            await until(lambda: "of unknown age" in outlook.faults.get("load_topic", ""))
            assert outlook.hours("load_forecast", NOON_S) == [None]

            await publish("home", json.dumps([400] * 24))
            await publish("spot", PRICES.replace("02/06", "03/06"))
            await publish("sun", "unavailable")
            await until(lambda: "last good message" in outlook.faults.get("pv_topic", ""))
            await until(lambda: outlook.hours("spot", NOON_S + 86400) == [0.08])
            assert outlook.hours("spot", NOON_S) == [0.08]
            await until(lambda: len(list(tmp_path.glob("data/feeds/*.json"))) == 3)

    restarted = Outlook(tmp_path, clock, **sections)
    assert restarted.hours("pv_forecast", NOON_S) == [2500]
    assert restarted.hours("load_forecast", NOON_S + 86400) == [400]
