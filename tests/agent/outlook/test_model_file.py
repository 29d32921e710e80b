import json
import pickle
import random
from datetime import date

import numpy as np
import pytest

from agent.errors import InputError
from agent.outlook.model_file import MAX_BYTES, encode_model, read_model
from strategies.forecasting.model import RECENT_DAYS, Calendar
from tests.support.households import noisy_load, trained

DAY = date(2024, 6, 3)
RECENT_W = np.full((RECENT_DAYS, 24), 500.0)


@pytest.fixture(scope="module")
def model():
    return trained(noisy_load(10), map_size=(2, 3), calendar=Calendar("NL", frozenset([DAY])))


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "model.json").write_bytes(content)
        return read_model(tmp_path / "model.json")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_model_forecasts_the_same(model, read, encoding):
    again = read(encode_model(model).decode().encode(encoding))
    assert (again.calendar, again.timezone) == (model.calendar, model.timezone)
    assert again.predictor()(DAY, RECENT_W) == pytest.approx(model.predictor()(DAY, RECENT_W), 1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "has version 2"),
        ({"method": "oracle"}, "does not know the method 'oracle'"),
        ({"format": "other"}, "not a load model"),
        ({"timezone": "Mars/Base"}, "damaged"),
        ({"arrays": {}}, "damaged"),
    ],
)
def test_an_unfit_model_is_refused_with_the_cause(model, read, change, cause):
    with pytest.raises(InputError, match=cause):
        read(json.dumps(json.loads(encode_model(model)) | change).encode())


def test_other_files_are_refused(read):
    for content in (b"", b"300\n" * 24, pickle.dumps({"format": 1}), b"[" * 100_000):
        with pytest.raises(InputError, match="not a load model"):
            read(content)
    with pytest.raises(InputError, match="larger than the limit"):
        read(b" " * (MAX_BYTES + 1))


def test_any_edit_is_refused_or_still_gives_numbers(model, read):
    chance, refused = random.Random(1), 0
    for _ in range(300):
        part = document = json.loads(encode_model(model))
        while True:
            key = chance.choice([*part, "arrays"] if part is document else list(_keys(part)))
            if not isinstance(part[key], dict | list) or chance.random() < 0.15:
                break
            part = part[key]
        part[key] = chance.choice([None, -1, 0, 7.5, 1e11, 1e300, float("nan"), "x", [], {}, True])
        try:
            edited = read(json.dumps(document).encode())
        except InputError:
            refused += 1
        else:
            assert np.isfinite(edited.predictor()(DAY, RECENT_W)).all()
    assert 0 < refused < 300


def _keys(part):
    return part if isinstance(part, dict) else range(len(part))
