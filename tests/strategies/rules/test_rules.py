"""Each rule against its equations in D4.3, section 2.1. Charge is positive there, as here."""

import math
import random
from zoneinfo import ZoneInfo

import pytest

from strategies import CannotDecideError, Situation, registry
from strategies.control.limits import settle
from strategies.model.series import DailyProfile
from strategies.model.site import Battery, Site
from strategies.model.situation import Options
from tests.support.rig import NOON_S

ZONE = ZoneInfo("Europe/Bucharest")
SITE = Site(Battery(12_000, 1000, 1000), ZONE)


def at_local_noon_plus_3(power_w):
    """A forecast that is known only for the hour under test, 15:00 on the site's clock."""
    return DailyProfile(tuple(power_w if hour == 15 else math.nan for hour in range(24)), ZONE)


def flows(name, load_w, pv_w, soc_pct=50, base_w=0, **forecasts_w):
    forecasts = {key: at_local_noon_plus_3(power_w) for key, power_w in forecasts_w.items()}
    options = Options(base_load_w=base_w)
    situation = Situation(NOON_S + 1700, SITE, soc_pct, load_w, pv_w, options=options, **forecasts)
    result = settle(registry.create(name).decide(situation), SITE, load_w, pv_w, soc_pct, 15)
    return result.battery_w, result.grid_w, result.curtailed_w


@pytest.mark.parametrize(
    ("load_w", "pv_w", "soc_pct", "base_w", "battery_w", "grid_w", "curtailed_w"),
    [
        (300, 900, 50, 0, 600, 0, 0),  # equation 1: the surplus is stored
        (300, 1800, 50, 0, 1000, 0, 500),  # and only the rest curtailed
        (300, 1800, 100, 0, 0, 0, 1500),
        (900, 200, 50, 0, -700, 0, 0),  # equation 2: the load is covered
        (900, 0, 50, 400, -500, 400, 0),  # above the base
        (300, 0, 50, 400, 0, 300, 0),  # and under it, nothing is bought for the battery
        (2500, 0, 50, 0, -1000, 1500, 0),
        (900, 0, 10, 0, 0, 900, 0),
    ],
)
def test_unircon_and_self_consumption(
    load_w, pv_w, soc_pct, base_w, battery_w, grid_w, curtailed_w
):
    conditions = load_w, pv_w, soc_pct, base_w
    assert flows("unircon", *conditions) == (battery_w, grid_w, curtailed_w)
    assert flows("self_consumption", *conditions) == (battery_w, grid_w - curtailed_w, 0)


@pytest.mark.parametrize(
    ("forecast_w", "load_w", "base_w", "battery_w"),
    [
        (900, 300, 0, 600),  # equation 3
        (5000, 300, 0, 1000),
        (100, 700, 0, -700),  # equation 4
        (100, 700, 250, -450),
        (100, 200, 250, 0),
    ],
)
def test_pv_forecast(forecast_w, load_w, base_w, battery_w):
    assert flows("pv_forecast", load_w, 50, base_w=base_w, pv_forecast=forecast_w)[0] == battery_w


@pytest.mark.parametrize("seed", range(10))
def test_pv_load_forecast_ignores_the_real_powers(seed):
    pv_w, load_w, *real_w = (random.Random(seed + each).uniform(0, 2000) for each in range(4))
    battery_w, *_ = flows("pv_load_forecast", *real_w, pv_forecast=pv_w, load_forecast=load_w)
    assert battery_w == pytest.approx(max(-1000, min(pv_w - load_w, 1000)))  # equation 5


def test_a_missing_forecast_is_named():
    with pytest.raises(CannotDecideError, match="no load forecast"):
        flows("pv_load_forecast", 100, 100, pv_forecast=500)
