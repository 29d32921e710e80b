"""What a Pi, or a PC without the lstm extra, can do. PyTorch is hidden if it is installed."""

import json

import pytest

from agent.outlook.model_file import encode_model
from tests.support.cli import environment, wattkeep, wattkeep_json
from tests.support.households import noisy_load, trained, write_csv
from tests.support.networks import DAY_OFF_W, lstm_model


@pytest.fixture(scope="module")
def there(tmp_path_factory):
    folder = tmp_path_factory.mktemp("no_torch")
    (folder / "torch.py").write_text("raise ImportError")
    write_csv(folder / "home.csv", noisy_load(9))
    (folder / "lstm.json").write_bytes(encode_model(lstm_model(head__bias=[1.0] * 24)))
    (folder / "som.json").write_bytes(encode_model(trained(noisy_load(7))))
    return {"cwd": folder, "env": environment(TZ="Europe/Amsterdam")}


def test_predict_runs_a_saved_network(there):
    forecast = wattkeep_json("forecast", "predict", "lstm.json", "--date", "2024-12-25", **there)
    assert forecast["load_w"] == pytest.approx(DAY_OFF_W + 100)


def test_score_says_why_it_leaves_the_lstm_out(there):
    done = wattkeep("forecast", "score", "home.csv", "--test-from", "2024-01-16", "--json", **there)
    assert "lstm is left out" in done.stderr
    assert {"som", "lstm"} & json.loads(done.stdout)["methods"].keys() == {"som"}


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("train home.csv -o m --method lstm", 1, "[lstm]"),
        ("score home.csv --test-from 2024-01-16 --method lstm", 1, "[lstm]"),
        ("train home.csv -o m --continue som.json", 2, "cannot be trained further"),
        ("train home.csv -o lstm.json --continue lstm.json", 2, "already reads"),
        ("train home.csv -o m --continue lstm.json --method som", 2, "is an lstm model"),
        ("train home.csv -o m --continue lstm.json --timezone UTC", 2, "Europe/Amsterdam"),
    ],
)
def test_what_cannot_be_done_names_its_cause(there, arguments, status, cause):
    assert cause in wattkeep("forecast", *arguments.split(), status=status, **there).stderr
    assert not (there["cwd"] / "m").exists()
