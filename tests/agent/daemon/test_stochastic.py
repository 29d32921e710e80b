"""``stochastic`` in the real daemon, on its first day, through a real broker and Modbus server."""

from tests.support.rig import NOON_S, rig, until
from tests.support.sites import load_site

STRATEGY = {"name": "stochastic", "period_s": 5}


async def test_it_charges_while_energy_is_cheap_and_then_covers_the_load(tmp_path):
    tariff = {"buy": "11:00-12:00 0.05\n0.40"}
    settings = load_site(tmp_path, strategy=STRATEGY, tariff=tariff)
    async with rig(settings, load_w=800, soc_pct=20, start_s=NOON_S - 60, speed=15) as site:
        await site.settles(battery_w=3000, grid_w=3800)
        await site.settles(battery_w=-800, grid_w=0)
        assert not site.daemon.context.health.causes["strategy"]


async def test_it_does_not_buy_when_the_forecast_sun_fails(tmp_path):
    (tmp_path / "pv.txt").write_text("0\n" * 9 + "3000\n" * 6 + "0\n" * 9)
    sections = {"tariff": {"buy": 0.4}, "forecast": {"pv_file": "pv.txt"}}
    settings = load_site(tmp_path, strategy=STRATEGY, **sections)
    async with rig(settings, load_w=200, pv_w=3000, soc_pct=15) as site:
        await site.settles(battery_w=2800, grid_w=0)
        site.set_weather(load_w=200, pv_w=500)
        await site.settles(battery_w=300, grid_w=0)
        assert not site.daemon.context.health.causes["strategy"]


async def test_it_curtails_at_a_negative_price_with_a_full_battery(tmp_path):
    settings = load_site(tmp_path, strategy=STRATEGY, tariff={"buy": 0.2, "sell": -0.059})
    async with rig(settings, load_w=500, pv_w=5500, soc_pct=100) as site:
        await site.settles(pv_w=500, grid_w=0)
        await until(lambda: site.plant.time_s > NOON_S + 25)  # orders made on curtailed PV
        await site.settles(pv_w=500, grid_w=0)
