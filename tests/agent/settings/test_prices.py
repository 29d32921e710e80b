"""The price syntax and ``[tariff]``, from the site file to the price of a moment."""

import random
from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from agent.errors import InputError
from agent.settings import site_file
from agent.settings.sections.tariff import TariffSection
from strategies.model.series import Series
from tests.support.sites import write_site

ZONE = ZoneInfo("Asia/Kathmandu")
SEASONS = "jun-sep mon-fri 16:00-21:00 0.54\nnov-feb sat,sun 0.1\n23:00-06:30 0.2\n0.3"


@pytest.fixture
def tariff(tmp_path):
    (tmp_path / "spot.csv").write_text(
        "time,price_per_kwh\n2025-06-02T00:00Z,0.1\n2025-06-02T01:00Z,0.2\n"
    )

    def load(**keys):
        path = write_site(tmp_path, tariff={"spot_file": "spot.csv"} | keys)
        return site_file.load(path, (), ["tariff"])[TariffSection].tariff

    return load


def buy_price(tariff, when="2025-06-02 12:00", minutes=1):
    start_s = datetime.fromisoformat(when).replace(tzinfo=ZONE).timestamp()
    spot = Series(start_s, 900, [0.1, 0.1, 0.1, 0.5])
    return approx(tariff.prices([start_s, start_s + 60 * minutes], ZONE, spot)[0][0])


@pytest.mark.parametrize(
    ("typed", "price"),
    [
        ("0.25", 0.25),
        ("0,25", 0.25),
        ('"0.25"', 0.25),
        ("\u22120.05", -0.05),
        ("SPOT", 0.1),
        ("spot - 0.02", 0.08),
        ("spot * 1.21 + 0.15", 0.271),
        ("1.21*spot+0.15", 0.271),
        ("0.15 + 1.21 * spot", 0.271),
        ("Monday \u2013 Friday 9:00 - 17:00 spot\n0.4", 0.1),
    ],
)
def test_a_price(tariff, typed, price):
    assert buy_price(tariff(buy=typed)) == price


@pytest.mark.parametrize(
    ("when", "price"),
    [
        ("2025-06-02 16:00", 0.54),
        ("2025-09-30 20:59", 0.54),
        ("2025-06-02 21:00", 0.3),
        ("2025-06-07 17:00", 0.3),
        ("2025-10-01 17:00", 0.3),
        ("2025-01-05 02:00", 0.1),
        ("2025-01-06 02:00", 0.2),
        ("2025-01-06 23:00", 0.2),
    ],
)
def test_the_first_line_that_matches_wins(tariff, when, price):
    assert buy_price(tariff(buy=SEASONS), when) == price


def test_a_step_across_two_prices_has_their_mean(tariff):
    assert buy_price(tariff(buy=SEASONS), "2025-06-02 06:00", 60) == 0.25
    assert buy_price(tariff(buy="12:00-12:10 0.9\n0.3"), minutes=60) == 0.4
    assert buy_price(tariff(buy="12:45-13:00 spot * 2\nspot"), minutes=60) == 0.325


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"buy": "__import__('os')"}, "is not a price"),
        ({"buy": "spot * spot"}, "is not a price"),
        ({"buy": "nan"}, "names no months or weekdays"),
        ({"buy": "0.30 EUR"}, "is not a price"),
        ({"buy": "9" * 300}, "is too large"),
        ({"buy": "mon-fri"}, "the price is missing"),
        ({"buy": "25:00-07:00 0.1\n0.2"}, "no span of a day"),
        ({"buy": "mon tue 0.1\n0.2"}, "follows another of its kind"),
        ({"buy": "mon-sat 0.2"}, "no line covers 00:00 on a Sunday in January"),
        ({"buy": "0.2\nsun 0.1"}, "leave this one no time"),
        ({"buy": "sun 0.1\n" * 201}, "over 200 lines"),
        ({"buy": "0.2", "sell": "spot", "spot_file": ""}, "sell uses spot, but there are no spot"),
        ({"sell": "0.1"}, "needs buy"),
        ({"buy": "spot", "spot_published_at": "1pm"}, "not a time of day"),
        ({"buy": "0.2", "demand_charge_per_kw": "-1"}, "out of range"),
    ],
)
def test_a_mistake_is_named_with_its_line(tariff, keys, message):
    with pytest.raises(InputError, match=rf"site.ini, line \d+: .*{message}"):
        tariff(**keys)


def test_the_other_keys(tariff):
    keys = {"demand_charge_per_kw": 7, "demand_floor_kw": 2.5, "monthly_fee": 250}
    found = tariff(buy=0.2, spot_published_at="13:00", **keys)
    assert {name: getattr(found, name) for name in keys} == keys
    assert found.spot_published_at == time(13)


def test_any_text_is_a_tariff_or_an_input_error(tariff):
    rng, accepted = random.Random(0), 0
    words = ["spot", "*", "+", "-", "0.2", "9" * 400, "mon", "dec-jan", "22:00-06:00", ",", "\n0.3"]
    for _ in range(200):
        try:
            found = tariff(buy=" ".join(rng.choices(words, k=rng.randint(1, 4))))
        except InputError:
            continue
        accepted += 1
        assert abs(buy_price(found).expected) < 10
    assert accepted > 5
