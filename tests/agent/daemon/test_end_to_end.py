"""Each strategy through a real broker and a real Modbus server."""

import pytest

from tests.support.rig import rig, simulated, until
from tests.support.sites import load_site


def hourly(folder, name, power_w):
    (folder / name).write_text(f"{power_w}\n" * 24)
    return name


async def test_unircon_stores_then_curtails_then_covers_the_load(tmp_path):
    settings = load_site(tmp_path, strategy={"name": "unircon", "base_load_w": 200})
    async with rig(settings, load_w=500, pv_w=2500) as site:
        await site.settles(battery_w=2000, grid_w=0, pv_w=2500)
        site.set_weather(load_w=500, pv_w=5000)
        await site.settles(battery_w=3000, grid_w=0, pv_w=3500)
        site.set_weather(load_w=1500, pv_w=0)
        await site.settles(battery_w=-1300, grid_w=200)
        await until(lambda: site.plant.pv_limit_w == float("inf"))


@pytest.mark.parametrize("positive", ["charge", "discharge"])
async def test_self_consumption_exports_what_it_cannot_store(tmp_path, positive):
    settings = load_site(tmp_path, router={"battery_positive": positive})
    async with rig(settings, load_w=500, pv_w=5000) as site:
        await site.settles(battery_w=3000, grid_w=-1500, pv_w=5000)


async def test_pv_forecast_charges_by_the_forecast_and_the_real_load(tmp_path):
    forecast = {"pv_file": hourly(tmp_path, "pv.txt", 2000)}
    settings = load_site(tmp_path, strategy={"name": "pv_forecast"}, forecast=forecast)
    async with rig(settings, load_w=500, pv_w=900) as site:
        await site.settles(battery_w=1500)


async def test_pv_load_forecast_follows_its_files_as_they_change(tmp_path):
    forecast = {"pv_file": hourly(tmp_path, "pv", 2000), "load_file": hourly(tmp_path, "load", 800)}
    strategy = {"name": "pv_load_forecast", "period_s": 5}
    async with rig(load_site(tmp_path, strategy=strategy, forecast=forecast)) as site:
        await site.settles(battery_w=1200)
        hourly(tmp_path, "load", 2600)
        await site.settles(battery_w=-600)


async def test_zero_export_over_modbus_rtu(tmp_path):
    settings = load_site(tmp_path, strategy={"name": "unircon"}, meter={"address": "./port"})
    async with rig(settings, load_w=500, pv_w=2500) as site:
        await site.settles(battery_w=2000, grid_w=0)


async def test_an_inverted_mqtt_meter_in_kilowatts(tmp_path):
    meter = {"type": "mqtt", "topic": "home/grid", "path": "kw", "scale": 1000, "invert": "yes"}
    async with rig(load_site(tmp_path, meter=meter), load_w=1200) as site:
        await site.settles(battery_w=-1200, grid_w=0)


async def test_stopping_rests_the_battery_and_holds_pv_to_the_export_limit(tmp_path):
    settings = load_site(tmp_path, site={"max_export_w": 700})
    async with simulated(settings, load_w=500, pv_w=2500) as site:
        async with site.controlled():
            await site.settles(battery_w=2000, pv_w=2500)
        await site.settles(battery_w=0, pv_w=700)
