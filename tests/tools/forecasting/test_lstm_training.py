"""Every test that needs PyTorch. They skip without it, unless WATTKEEP_TORCH is set."""

import os
import sys
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from agent.outlook.model_file import encode_model, read_model
from strategies.forecasting import lstm
from strategies.forecasting.model import LSTM_INPUTS
from strategies.model.series import Series
from tests.support.cli import environment, wattkeep, wattkeep_json
from tests.support.households import MONDAY, ZONE, at, noisy_load, trained, write_csv
from tests.support.networks import lstm_model
from tools.forecasting import jobs
from tools.forecasting.hours import Hours

if "WATTKEEP_TORCH" not in os.environ:
    pytest.importorskip("torch")

import torch

from tools.forecasting import lstm as training


def spells(days):
    """500 W or 1500 W, which change places every tenth day. So yesterday tells of today."""
    return Series(at(0), 3600, [500.0 + 1000 * (hour // 240 % 2) for hour in range(24 * days)])


def after_a_day_of(load_w, model):
    hours = Hours.of(Series(at(100), 3600, [load_w] * 24), ZONE)
    return jobs.predict(model, MONDAY + timedelta(101), hours).mean()


@pytest.fixture(scope="module")
def model():
    return trained(spells(60), method="lstm")


def test_numpy_gives_pytorchs_output(model, tmp_path):
    """From the saved file; also with large random weights, which leave no gate idle."""
    hours = np.random.default_rng(0).normal(size=(8, 24, LSTM_INPUTS))
    for each in (model, lstm_model(0.3)):
        network, arrays = training.new_network().eval(), lstm.arrays_of(each)
        network.load_state_dict({name: torch.tensor(arrays[name]) for name in network.state_dict()})
        expected = training.forward(network, torch.tensor(hours).float()).detach().numpy()
        (tmp_path / "model.json").write_bytes(encode_model(each))
        saved = lstm.arrays_of(read_model(tmp_path / "model.json"))
        assert expected.std(axis=0).min() > 0.05
        assert np.abs([lstm.forward(saved, day) for day in hours] - expected).max() < 1e-5


def test_the_network_is_the_reports():
    network = training.new_network()
    assert (network["lstm"].num_layers, network["lstm"].hidden_size) == (2, 100)
    assert network["lstm"].dropout == network["dropout"].p == 0.3


def test_it_learns_what_the_day_before_foretells(model):
    assert after_a_day_of(500.0, model) == pytest.approx(500, abs=200)
    assert after_a_day_of(1500.0, model) == pytest.approx(1500, abs=200)


def test_the_seed_decides_the_model():
    first, again, other = (trained(noisy_load(7), method="lstm", seed=seed) for seed in (1, 1, 2))
    assert first.arrays == again.arrays != other.arrays


def test_one_more_day_keeps_what_was_learned(model):
    further = trained(Series(at(60), 3600, [1000.0] * 24), method="lstm", start=model)
    assert further.last_day == model.last_day + timedelta(1)
    assert after_a_day_of(1500.0, further) - after_a_day_of(500.0, further) > 700


def test_further_training_learns_a_new_habit(model):
    """High and low days now take turns, which leaves the usual day as it was."""
    turns = Series(at(60), 3600, [500.0 + 1000 * (hour // 24 % 2) for hour in range(24 * 60)])
    further = trained(turns, method="lstm", start=model)
    assert after_a_day_of(500.0, further) > after_a_day_of(500.0, model) + 200
    assert after_a_day_of(1500.0, further) < after_a_day_of(1500.0, model) - 200


def test_the_usual_day_counts_each_day_once(model, monkeypatch):
    monkeypatch.setattr(training, "MAX_STEPS", 1)
    at_once, in_two = (trained(spells(75), method="lstm", start=each) for each in (None, model))
    assert in_two.arrays["usual_w"].values == pytest.approx(at_once.arrays["usual_w"].values)


def test_a_flat_load_on_lone_mondays_is_enough(monkeypatch):
    monkeypatch.setattr(training, "MAX_STEPS", 3)
    mondays = [400.0 if hour // 24 % 7 == 0 else np.nan for hour in range(24 * 49)]
    model = trained(replace(spells(49), values=mondays), method="lstm")
    assert jobs.predict(model, MONDAY + timedelta(61), None) == pytest.approx([400] * 24, abs=1)


def test_the_commands_train_continue_and_score(tmp_path):
    there = {"cwd": tmp_path, "env": environment(PYTHONPATH=os.pathsep.join(sys.path))}
    write_csv(tmp_path / "old.csv", noisy_load(8))
    write_csv(tmp_path / "new.csv", noisy_load(14))
    zone = ("--timezone", "Europe/Amsterdam")
    first = ("train", "old.csv", "-o", "a.json", "--method", "lstm", "--country", "NL", *zone)
    wattkeep("forecast", *first, **there)
    assert "lstm_alone" in (tmp_path / "a.html").read_text()

    further = ("forecast", "train", "-o", "b.json", "--continue", "a.json")
    assert (
        "no whole day after 2024-01-15" in wattkeep(*further, "old.csv", status=2, **there).stderr
    )
    result = wattkeep_json(*further, "new.csv", **there)
    assert (result["days"], result["new_days"]) == (14, 6)
    before, after = (read_model(tmp_path / name) for name in ("a.json", "b.json"))
    assert (after.calendar, after.timezone) == (before.calendar, ZONE)
    assert after.last_day == MONDAY + timedelta(13)

    scoring = ("forecast", "score", "new.csv", "--test-from", "2024-01-16", *zone)
    methods = wattkeep_json(*scoring, **there)["methods"]
    assert {"som", "lstm", "lstm_alone", "default_lstm"} < methods.keys()
    assert methods["lstm"]["rmse_w"] < 0.7 * methods["yesterday"]["rmse_w"]
