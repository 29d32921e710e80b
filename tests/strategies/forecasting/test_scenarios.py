import math
import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from strategies import Situation
from strategies.forecasting.scenarios import scenarios_of
from strategies.model.series import Series
from tests.support.problems import MIDNIGHT_S, problem
from tests.support.situations import history

HOURS_S = [MIDNIGHT_S + 3600 * hour for hour in range(25)]


def situation(load_days_w, pv_days_w=None, **keys):
    load, pv = history(MIDNIGHT_S, load_days_w), pv_days_w and history(MIDNIGHT_S, pv_days_w)
    site = problem([0]).site
    return Situation(MIDNIGHT_S, site, 50, 700, 0, load_history=load, pv_history=pv, **keys)


def even(*powers_w):
    return [[power_w] * 24 for power_w in powers_w]


def test_with_no_forecast_they_are_the_past_days_and_the_newer_count_more():
    days_w = [[100 * day + hour for hour in range(24)] for day in range(5)]
    found = scenarios_of(situation(days_w), HOURS_S)
    assert found.load_w == approx(np.array(days_w[::-1]).T)
    assert list(found.chances) == sorted(found.chances, reverse=True)
    assert found.chances.sum() == approx(1)


def test_steps_of_any_length_get_the_mean_over_their_own_time():
    now = situation([list(range(24))] * 28)
    edges_s = [MIDNIGHT_S + 3600 * hour for hour in (0.9, 1.1, 4, 23.5, 25, 47, 48)]
    assert scenarios_of(now, edges_s).mean_net_w[[0, 3, 5]] == approx([0.5, 23 / 3, 23])


@pytest.mark.parametrize("seed", range(10))
def test_their_mean_is_the_forecast_whatever_is_missing(seed):
    rng = random.Random(seed)

    def days(count):
        return [[rng.choice([math.nan, 0, 900, 4000, 50]) for _ in range(24)] for _ in range(count)]

    load_w, pv_w = ([rng.uniform(0, 5000) for _ in range(24)] for _ in range(2))
    now = situation(
        days(rng.choice([0, 1, 5, 40])),
        days(rng.choice([1, 5, 40])),
        load_forecast=Series(MIDNIGHT_S, 3600, load_w),
        pv_forecast=Series(MIDNIGHT_S, 3600, pv_w),
    )
    found = scenarios_of(now, HOURS_S)
    assert found.load_w @ found.chances == approx(load_w)
    assert found.pv_w @ found.chances == approx(pv_w)
    assert min(found.load_w.min(), found.pv_w.min()) > -1e-6
    assert found.follows.sum(axis=-1) == approx(1)


def test_a_bright_forecast_gives_no_more_sun_than_the_clearest_day():
    now = situation(even(0, 0, 0, 0), even(500, 3000, 1000, 1500))
    found = scenarios_of(replace(now, pv_forecast=Series(MIDNIGHT_S, 86400, [2800])), HOURS_S)
    assert found.pv_w.max() == approx(3000)
    assert found.pv_w.min() > 2500


def test_a_busy_morning_is_most_likely_to_go_on_as_a_busy_day():
    found = scenarios_of(situation(even(*[300, 2000] * 5)), HOURS_S)
    busy = found.load_w[0] > 1000
    assert found.follows[1][:, busy].sum(axis=1) == approx(found.chances[busy].sum())
    assert (found.follows[8][busy][:, busy].sum(axis=1) > 0.9).all()
    assert (found.follows[8][busy][:, ~busy] > 0).all()


def test_with_no_past_they_spread_around_the_present_load():
    found = scenarios_of(situation([]), HOURS_S)
    assert found.mean_net_w == approx(700)
    assert found.load_w.min() < 700 < found.load_w.max()
