"""Each limit, firing and not firing, and all of them together on random sites."""

import math
import random
from dataclasses import replace

import pytest

from strategies import Order
from strategies.control.limits import settle
from strategies.model.site import Battery, Site

BATTERY = Battery(10_000, 3000, 2000, 10, 90, charge_efficiency=1, discharge_efficiency=1)
CHARGE, DISCHARGE = Order.fixed(1500, "charge"), Order.fixed(-1500, "discharge")


@pytest.mark.parametrize(
    ("order", "site_keys", "battery_keys", "load_w", "pv_w", "soc_pct", "battery_w"),
    [
        (Order.fixed(9000, ""), {}, {}, 0, 0, 50, 3000),
        (Order.fixed(-9000, ""), {}, {}, 0, 0, 50, -2000),
        (CHARGE, {}, {}, 0, 0, 85, 500),  # fills it in the hour
        (CHARGE, {}, {}, 0, 0, 95, 0),
        (DISCHARGE, {}, {}, 0, 0, 15, -500),
        (DISCHARGE, {}, {}, 0, 0, 5, 0),
        (CHARGE, {"max_import_w": 2000}, {}, 500, 0, 50, 1500),
        (CHARGE, {"max_import_w": 2000}, {}, 2600, 0, 50, -600),
        (DISCHARGE, {"max_export_w": 1000}, {}, 500, 0, 50, -1500),
        (DISCHARGE, {"max_export_w": 1000}, {}, 500, 2000, 50, 500),
        (CHARGE, {}, {"charge_from_grid": False}, 500, 2000, 50, 1500),
        (CHARGE, {}, {"charge_from_grid": False}, 500, 900, 50, 400),
        (DISCHARGE, {}, {"discharge_to_grid": False}, 1500, 0, 50, -1500),
        (DISCHARGE, {}, {"discharge_to_grid": False}, 500, 200, 50, -300),
        (Order("", floor_pct=50), {}, {}, 2600, 0, 50, 0),
        (Order("", floor_pct=50), {"max_import_w": 2000}, {}, 2600, 0, 50, -600),
    ],
)
def test_a_limit(order, site_keys, battery_keys, load_w, pv_w, soc_pct, battery_w):
    site = Site(replace(BATTERY, **battery_keys), **site_keys)
    assert settle(order, site, load_w, pv_w, soc_pct, 3600).battery_w == pytest.approx(battery_w)


def test_no_order_breaks_a_limit():
    draw = random.Random(0)

    def power(*special):
        return draw.choice([*special, draw.uniform(0, 8000), draw.uniform(0, 8000)])

    for _ in range(5000):
        losses = draw.uniform(0.8, 1), draw.uniform(0.8, 1), draw.choice([0, 0.03])
        battery = Battery(draw.uniform(500, 2e4), power(0), power(0), 10, 90, *losses)
        site = Site(battery, max_import_w=power(math.inf), max_export_w=power(0, math.inf))
        low_w, high_w = sorted(power(math.inf) * draw.choice([-1, 1]) for _ in range(2))
        order = Order("", 0, power(0), low_w, high_w, *sorted(draw.uniform(0, 100) for _ in "ab"))
        load_w, pv_w, soc_pct = power(0), power(0), draw.uniform(0, 100)
        hold_s = draw.choice([15, 3600])
        flows = settle(order, site, load_w, pv_w, soc_pct, hold_s)

        after_pct = battery.soc_after(soc_pct, flows.battery_w, hold_s)
        assert -battery.max_discharge_w <= flows.battery_w <= battery.max_charge_w
        assert min(soc_pct, 10) - 1e-6 <= after_pct <= max(soc_pct, 90) + 1e-6
        assert flows.grid_w >= -site.max_export_w - 1e-6
        assert flows.grid_w <= site.max_import_w + 1e-6 or flows.battery_w <= 0
        assert 0 <= flows.curtailed_w <= pv_w
        assert flows.grid_w == pytest.approx(load_w - pv_w + flows.curtailed_w + flows.battery_w)
