"""The whole daemon over each kind of router. What is expected is never a device's own mode."""

import contextlib
from dataclasses import replace

import pytest

from agent.daemon.daemon import Daemon
from agent.links.context import Context
from agent.routers.router import RouterSection
from agent.routers.sunspec import SunSpecRouter
from strategies.control.snapshot import Command
from tests.support.rig import rig, running, simulated, until
from tests.support.sites import load_site
from tools.simulator.broker import free_port

UNIRCON = {"name": "unircon", "base_load_w": 200}
SPEED = 20


def one_device(tmp_path, kind, meter=(), router=(), address=None, **sections):
    """The meter and the router answer at one address."""
    address = address or f"tcp://127.0.0.1:{free_port()}"
    meter = {"address": address, "profile": kind, **dict(meter)}
    router = {"type": kind, "address": address, "device_limits_export": "yes", **dict(router)}
    return load_site(tmp_path, meter=meter, router=router, **sections)


async def test_sunspec_holds_zero_export_and_hands_back_on_exit(tmp_path):
    settings = one_device(tmp_path, "sunspec", {"device_id": 200}, strategy=UNIRCON)
    async with simulated(settings, load_w=500, pv_w=5000, speed=SPEED) as site:
        async with site.controlled():
            await site.settles(battery_w=3000, grid_w=0, pv_w=3500)
            site.set_weather(load_w=1500, pv_w=0)
            await site.settles(battery_w=-1300, grid_w=200)
        await site.settles(battery_w=-1500, grid_w=0)


async def test_sunspec_curtails_for_a_full_battery_on_a_shared_serial_line(tmp_path):
    settings = one_device(tmp_path, "sunspec", address="./port", strategy=UNIRCON)
    async with rig(settings, load_w=700, pv_w=4000, soc_pct=100) as site:
        await site.settles(battery_w=0, grid_w=0, pv_w=700)


async def test_sunspec_comes_to_rest_with_a_battery_that_takes_less_than_it_is_asked(tmp_path):
    settings = one_device(tmp_path, "sunspec", strategy=UNIRCON)
    async with rig(settings, load_w=500, pv_w=4000, speed=SPEED) as site:
        site.plant.battery = replace(site.plant.battery, max_charge_w=500)
        restless_s = site.plant.time_s

        def calm():
            nonlocal restless_s
            plant = site.plant
            if abs(plant.grid_w) > 30 or plant.battery_w != 500:
                restless_s = plant.time_s
            return plant.time_s > restless_s + 20

        await until(calm)


async def test_sunspec_ends_a_forced_discharge_by_itself_when_the_daemon_dies(
    tmp_path, monkeypatch
):
    async def killed(self):
        pass

    monkeypatch.setattr(SunSpecRouter, "release", killed)
    settings = one_device(tmp_path, "sunspec", router={"revert_s": 40})
    async with simulated(settings, load_w=500, speed=SPEED) as site:
        context = Context(settings, site.world.context.clock)
        async with settings[RouterSection].connect(context, Command(0, None)) as router:
            await router.send(Command(-3000, 0, -2500))
        await until(lambda: site.plant.battery_w == -3000)
        await site.settles(battery_w=-500, grid_w=0)


@pytest.mark.parametrize("meter", [{}, {"profile": "sdm630", "device_id": 30}])
async def test_victron_follows_the_order_and_hands_back_on_exit(tmp_path, meter):
    settings = one_device(tmp_path, "victron", meter, strategy=UNIRCON, site={"max_export_w": 0})
    async with simulated(settings, load_w=500, pv_w=2500, speed=SPEED) as site:
        async with site.controlled():
            await site.settles(battery_w=2000, grid_w=0)
            site.set_weather(load_w=1500, pv_w=0)
            await site.settles(battery_w=-1300, grid_w=200)
        await site.settles(battery_w=-1500, grid_w=0)


async def test_victron_holds_the_battery_at_its_floor_as_the_load_changes(tmp_path):
    settings = one_device(tmp_path, "victron", battery={"min_soc_pct": 60})
    async with rig(settings, load_w=500, speed=SPEED) as site:
        for load_w in (2400, 300):
            site.set_weather(load_w)
            await site.settles(battery_w=0, grid_w=load_w)


@pytest.mark.parametrize("kind", ["sunspec", "victron"])
async def test_the_daemon_stops_although_the_device_has_gone(tmp_path, kind):
    settings = one_device(tmp_path, kind, strategy=UNIRCON)
    async with contextlib.AsyncExitStack() as device:
        site = await device.enter_async_context(simulated(settings, load_w=900, speed=SPEED))
        async with running(Daemon(site.world.context).run()) as daemon:
            await site.settles(battery_w=-700)
            await device.aclose()
    assert daemon.cancelled()


BRIDGES = {
    "plain, on change": {
        **{"payload": "plain", "soc_topic": "b/soc", "battery_topic": "b/w", "pv_topic": "b/pv"},
        **{"setpoint_topic": "b/set", "pv_limit_topic": "b/max", "pv_release_topic": "b/max"},
        **{"pv_release_value": 9000, "availability_topic": "b/status", "stale_after_s": 4},
    },
    "one JSON topic each way": {
        **dict.fromkeys(("soc_topic", "battery_topic", "pv_topic"), "state"),
        **dict.fromkeys(("setpoint_topic", "pv_limit_topic", "pv_release_topic"), "set"),
        **{"soc_path": "bat.soc", "battery_path": "bat.kw", "pv_path": "pv", "payload": "json"},
        **{"setpoint_path": "kw", "pv_limit_path": "pv.max", "pv_release_path": "pv.free"},
        **{"battery_scale": 1000, "setpoint_scale": 1000, "battery_positive": "discharge"},
    },
}


@pytest.mark.parametrize("bridge", BRIDGES)
async def test_zero_export_through_an_mqtt_bridge(tmp_path, bridge):
    settings = load_site(tmp_path, router=BRIDGES[bridge], strategy=UNIRCON)
    async with rig(settings, load_w=500, pv_w=5000, speed=SPEED) as site:
        await site.settles(battery_w=3000, grid_w=0, pv_w=3500)
        site.set_weather(load_w=1500, pv_w=0)
        await site.settles(battery_w=-1300, grid_w=200)
        await until(lambda: site.plant.pv_limit_w == float("inf"))
