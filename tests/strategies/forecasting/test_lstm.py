import math
from datetime import date, timedelta

import numpy as np
import pytest

from strategies.forecasting import lstm
from strategies.forecasting.model import RECENT_DAYS
from tests.support.networks import DAY_OFF_W, HOLIDAY, WORKDAY_W, lstm_model

FRIDAY = date(2024, 6, 7)


def recent(*last_days_w):
    return np.vstack([np.full((RECENT_DAYS - len(last_days_w), 24), np.nan), *last_days_w])


@pytest.fixture(scope="module")
def predict():
    return lstm_model(0.3).predictor()


def test_the_network_follows_the_lstm_equations():
    """With one unit, which plain arithmetic can follow."""
    seen, fed_back, bias = [0.5, -0.4, 0.9, 0.3], [0.2, 0.7, -0.6, -0.1], [0.1, 0.8, -0.2, 0.4]
    arrays = {"head.weight": np.array([[2.0]]), "head.bias": np.array([0.5])}
    values = [1.0, -2.0, 0.5]
    hours = np.array(values)[:, None]
    for layer in range(2):
        arrays[f"lstm.weight_ih_l{layer}"] = np.array(seen)[:, None]
        arrays[f"lstm.weight_hh_l{layer}"] = np.array(fed_back)[:, None]
        arrays[f"lstm.bias_ih_l{layer}"] = 0.25 * np.array(bias)
        arrays[f"lstm.bias_hh_l{layer}"] = 0.75 * np.array(bias)
        hidden = cell = 0.0
        for hour, value in enumerate(values):
            i, f, g, o = (
                a * value + b * hidden + c for a, b, c in zip(seen, fed_back, bias, strict=True)
            )
            cell = cell / (1 + math.exp(-f)) + math.tanh(g) / (1 + math.exp(-i))
            values[hour] = hidden = math.tanh(cell) / (1 + math.exp(-o))
    assert lstm.forward(arrays, hours) == pytest.approx([2 * hidden + 0.5])


def test_the_output_is_added_to_the_usual_day_of_its_kind():
    predict = lstm_model(head__bias=[2.0] * 24).predictor()
    assert predict(FRIDAY, recent()) == pytest.approx(WORKDAY_W + 200)
    for day_off in (FRIDAY + timedelta(1), HOLIDAY):
        assert predict(day_off, recent()) == pytest.approx(DAY_OFF_W + 200)
    assert not lstm_model(head__bias=[-99.0] * 24).predictor()(FRIDAY, recent()).any()


def test_of_whole_days_only_the_last_goes_in(predict):
    forecast_w = predict(FRIDAY, recent(WORKDAY_W + 300))
    assert (forecast_w == predict(FRIDAY, recent(WORKDAY_W * 3, WORKDAY_W + 300))).all()
    assert (forecast_w != predict(FRIDAY, recent(WORKDAY_W))).all()


def test_with_no_readings_the_day_before_counts_as_usual(predict):
    assert predict(FRIDAY, recent()) == pytest.approx(predict(FRIDAY, recent(WORKDAY_W)))


@pytest.mark.parametrize("measured_h", [0, 9])
def test_missing_hours_take_the_networks_own_forecast(predict, measured_h):
    wednesday_w = WORKDAY_W + 300
    measured_w = np.where(np.arange(24) < measured_h, 700.0, np.nan)
    guess_w = predict(FRIDAY - timedelta(1), recent(wednesday_w))
    filled_w = np.where(np.isnan(measured_w), guess_w, measured_w)
    with_gap_w = predict(FRIDAY, recent(wednesday_w, measured_w))
    assert with_gap_w == pytest.approx(predict(FRIDAY, recent(filled_w)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale_w", [0, -5, 1e12])
def test_any_model_that_can_be_read_gives_numbers(scale_w):
    predict, chance = lstm_model(1e12, scale_w=[scale_w]).predictor(), np.random.default_rng(1)
    for _ in range(10):
        recent_w = chance.choice([np.nan, 0, -1e9, 500, 1e9], (RECENT_DAYS, 24))
        assert np.isfinite(predict(FRIDAY, recent_w)).all()
