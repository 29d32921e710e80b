"""``milp`` through a real broker and a real Modbus server. The rig starts at noon."""

import json

from tests.support.rig import rig
from tests.support.sites import load_site


def milp_site(folder, load_w, pv_w, **sections):
    for name, hourly_w in (("load", load_w), ("pv", pv_w)):
        (folder / name).write_text("\n".join(map(str, hourly_w)))
    forecast = {"load_file": "load", "pv_file": "pv"}
    return load_site(folder, strategy={"name": "milp"}, forecast=forecast, **sections)


async def test_it_charges_from_the_grid_in_the_last_cheap_hour(tmp_path):
    tariff = {"buy": "12:00-13:00 0.1\n0.4"}
    settings = milp_site(tmp_path, [800] * 24, [0] * 24, tariff=tariff)
    async with rig(settings, load_w=800, soc_pct=20) as site:
        await site.settles(battery_w=3000, grid_w=3800)


async def test_it_does_not_buy_what_the_sun_fails_to_give(tmp_path):
    pv_w = [3000 * (9 <= hour < 16) for hour in range(24)]
    settings = milp_site(tmp_path, [200] * 24, pv_w, tariff={"buy": 0.4, "sell": 0.05})
    async with rig(settings, load_w=200, pv_w=3000, soc_pct=20) as site:
        await site.settles(battery_w=2800, grid_w=0)
        site.set_weather(load_w=200, pv_w=500)
        await site.settles(battery_w=300, grid_w=0)


async def test_it_defends_the_peak_that_an_earlier_run_left(tmp_path):
    (tmp_path / "data").mkdir()
    stored = {"version": 1, "peaks_w": {"2025-06": 2000}}
    (tmp_path / "data" / "peak.json").write_text(json.dumps(stored))
    tariff = {"buy": "17:00-23:00 0.5\n0.2", "demand_charge_per_kw": 9}
    battery = {"charge_from_grid": "no"}
    settings = milp_site(tmp_path, [1000] * 24, [0] * 24, tariff=tariff, battery=battery)
    async with rig(settings, load_w=1000) as site:
        await site.settles(battery_w=0, grid_w=1000)
        site.set_weather(load_w=3500)
        await site.settles(battery_w=-1500, grid_w=2000)
