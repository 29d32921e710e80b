"""LSTM models that need no training, and so no PyTorch."""

from datetime import date

import numpy as np

from strategies.forecasting.model import METHODS, Array, Calendar, LoadModel
from tests.support.households import ZONE

WORKDAY_W, DAY_OFF_W = 1000.0 + 10 * np.arange(24), 2000.0 - 10 * np.arange(24)
HOLIDAY = date(2024, 12, 25)


def lstm_model(spread=0.0, **given):
    """The weights are random within ``spread``, but for those given, with __ for a dot."""
    chance = np.random.default_rng(0)
    arrays = {
        name: chance.uniform(-spread, spread, shape).round(5)
        for name, shape in METHODS["lstm"].items()
    }
    arrays |= {"usual_w": [WORKDAY_W, DAY_OFF_W], "usual_days": [50, 20], "scale_w": [100]}
    arrays |= {name.replace("__", "."): each for name, each in given.items()}
    packed = {name: Array(np.shape(each), np.ravel(each).tolist()) for name, each in arrays.items()}
    return LoadModel("lstm", ZONE, Calendar("NL", frozenset([HOLIDAY])), date(2024, 1, 7), packed)
