from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from pytest import approx

from strategies.model.bill import PeakTracker, bill
from strategies.model.tariff import Tariff
from tests.support.problems import MIDNIGHT_S, flat


def test_every_part_of_a_bill():
    tariff = Tariff(flat(0.3), flat(0.1), demand_charge_per_kw=5, monthly_fee=72)
    edges_s = [MIDNIGHT_S, MIDNIGHT_S + 1800, MIDNIGHT_S + 7200]
    paid = bill(tariff, UTC, edges_s, [4000, -2000], battery_w=[900, -1000], wear_cost_per_kwh=0.02)
    assert (paid.import_kwh, paid.export_kwh) == approx((2, 3))
    assert (paid.energy, paid.demand, paid.fees, paid.wear) == approx((0.3, 20, 0.2, 0.03))
    assert paid.total == approx(20.53)


def test_each_local_month_pays_its_own_peak_or_the_floor():
    zone = ZoneInfo("America/Phoenix")
    days = (2024, 12, 1), (2025, 1, 1), (2025, 2, 1)
    edges_s = [datetime(*day, tzinfo=zone).timestamp() for day in days]
    tariff = Tariff(flat(0), flat(0), demand_charge_per_kw=7, demand_floor_kw=2, monthly_fee=250)
    paid = bill(tariff, zone, edges_s, [5000, 1000])
    assert (paid.demand, paid.fees) == approx((7 * (5 + 2), 500))


def peak_w(*spans):
    tracker = PeakTracker(UTC)
    for from_min, to_min, grid_w in spans:
        tracker.add(MIDNIGHT_S + 60 * from_min, MIDNIGHT_S + 60 * to_min, grid_w)
    return approx(tracker.peak_w(MIDNIGHT_S))


def test_a_peak_is_the_mean_import_of_one_quarter_of_the_clock():
    assert peak_w((0, 5, 6000), (5, 15, 1500), (15, 30, 2000)) == 3000
    assert peak_w((10, 20, 6000)) == 2000
    assert peak_w((0, 5, 6000), (5, 15, -9000)) == 2000


def test_minutes_that_a_clock_repeats_are_not_added_twice():
    assert peak_w((0, 10, 3000), (0, 10, 3000)) == 2000
