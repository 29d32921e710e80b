import asyncio
import json
from asyncio import sleep

import pytest

from agent.links import mqtt
from agent.links.context import Context
from agent.override.mqtt import OverrideTopic
from agent.override.override import Override, RefusedError, Request
from tests.support.cli import wattkeep
from tests.support.rig import simulated, until
from tests.support.sites import load_site
from tests.support.wired import Wired


@pytest.mark.parametrize(
    ("request_", "sections", "battery_w"),
    [
        (Request("charge", 5, 800), {}, 800),
        (Request("charge", 5, 1e6), {}, 3000),
        (Request("charge", 5), {"site": {"max_import_w": 2500}}, 1500),
        (Request("charge", 5), {"battery": {"charge_from_grid": "no"}}, 0),
        (Request("discharge", 5), {}, -3000),
        (Request("discharge", 5), {"strategy": {"name": "unircon"}}, -1000),
        (Request("discharge", 5), {"battery": {"min_soc_pct": 49.9}}, 0),
        (Request("hold", 5), {}, 0),
    ],
)
def test_an_override_stays_inside_the_limits_and_expires(tmp_path, request_, sections, battery_w):
    site = Wired(tmp_path, **sections)

    async def script():
        await sleep(10)
        site.daemon.view.override.set(request_, "test")
        site.time.wall_offset_s -= 86400  # which must not draw it out
        await sleep(295)
        assert site.plant.battery_w == pytest.approx(battery_w, abs=10)
        assert site.reason.startswith(f"manual override: {request_.mode}")
        await sleep(7)
        assert site.reason.endswith("cover the load")

    site.play(script)


def test_hold_curtails_rather_than_charge_on_a_zero_export_site(tmp_path):
    site = Wired(tmp_path, load_w=500, pv_w=2000, strategy={"name": "unircon"})
    site.daemon.view.override.set(Request("hold"), "test")
    site.run_for(60)
    assert (site.plant.battery_w, site.plant.grid_w) == pytest.approx((0, 0), abs=20)


@pytest.mark.parametrize(
    "document",
    [
        "charge",
        {"mode": ["charge"]},
        {"mode": "boost"},
        {"mode": "charge", "minutes": 1441},
        {"mode": "charge", "minutes": None},
        {"mode": "charge", "minutes": float("nan")},
        {"mode": "charge", "power_w": -500},
        {"mode": "charge", "power": 500},
    ],
)
def test_a_bad_request_is_refused(document):
    with pytest.raises(RefusedError):
        Request.parse(document)


def test_a_replayed_message_cannot_revive_an_override(tmp_path):
    site = Wired(tmp_path)
    clock, override = site.time.clock, site.daemon.view.override
    topic = OverrideTopic(site.context, "override", override)

    def message(mode, **fields):
        return json.dumps({"mode": mode, "sent": clock.now_s()} | fields).encode()

    def refused(payload, by=topic):
        with pytest.raises(RefusedError):
            by.take(payload)

    async def script():
        await sleep(1)
        charge = message("charge")
        topic.take(charge)
        assert override.request.mode == "charge"
        await sleep(1)
        override.set(Request("auto"), "test")
        refused(charge)
        refused(charge, by=OverrideTopic(site.context, "override", Override(clock)))  # a restart
        unseen = message("discharge", sent=clock.now_s() + 1)
        await sleep(120)
        refused(unseen)
        refused(message("charge", sent=clock.now_s() + 3600))
        refused(b'{"mode": "charge"}')
        assert override.request.mode == "auto"

    site.play(script)


async def test_over_mqtt_a_live_message_counts_and_a_retained_one_does_not(tmp_path, broker):
    settings = load_site(tmp_path, mqtt={"port": broker, "override_topic": "home/override"})
    async with simulated(settings, speed=5) as site, mqtt.connect(Context(settings), "t") as sender:

        async def send(mode, ahead_s=0, retained=False):
            body = {
                "mode": mode,
                "power_w": 700,
                "sent": site.world.context.clock.now_s() + ahead_s,
            }
            await sender.publish(
                mqtt.Message("home/override", json.dumps(body).encode(), retained), True
            )

        await send("discharge", ahead_s=4, retained=True)  # its stamp alone would let it through
        async with site.controlled():
            await site.settles(battery_w=-500)
            await send("charge")
            await until(lambda: site.plant.battery_w == 700)


async def test_the_command_says_when_no_daemon_runs(tmp_path):
    path = load_site(tmp_path).path
    done = await asyncio.to_thread(wattkeep, "override", path, "hold", status=1)
    assert "no daemon is running this site" in done.stderr
    assert "Did you mean charge?" in wattkeep("override", path, "chrage", status=2).stderr
