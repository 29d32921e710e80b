"""Forecasts from an LSTM network (PROFESS, Storage4Grid D4.3 section 2.2.3), with numpy alone.

The network takes how 24 hours differed from the usual day, and gives the same for the next 24.
"""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from strategies.forecasting.days import Floats, Integers
from strategies.forecasting.model import LSTM_LAYERS, Calendar, LoadModel

BRIDGED_DAYS = 5  # readings that are older than this say too little about the day


class Predictor:
    def __init__(self, model: LoadModel) -> None:
        self._calendar = model.calendar
        self._arrays = arrays_of(model)

    def __call__(self, day: date, recent_w: Floats) -> Floats:
        """An hour that was not measured takes the network's own forecast of it."""
        usual_w, scale_w = self._arrays["usual_w"], max(1.0, self._arrays["scale_w"][0])
        kinds = day_kinds(self._calendar, [day + timedelta(n) for n in range(-BRIDGED_DAYS, 1)])
        measured = (recent_w[-BRIDGED_DAYS:] - usual_w[kinds[:-1]]) / scale_w
        known = np.isfinite(measured)
        whole, partly = np.flatnonzero(known.all(axis=1)), np.flatnonzero(known.any(axis=1))
        first = whole[-1] if len(whole) else min(partly, default=BRIDGED_DAYS - 1)
        changes = np.zeros(24)
        for row in range(first, BRIDGED_DAYS):
            changes = np.where(known[row], measured[row], changes)
            changes = forward(self._arrays, inputs(changes, kinds[row : row + 2]))
        forecast_w: Floats = usual_w[kinds[-1]] + scale_w * changes
        return np.maximum(forecast_w, min(0.0, usual_w.min()))


def arrays_of(model: LoadModel) -> dict[str, Floats]:
    """Views, so that the daemon holds the weights only once."""
    return {
        name: np.asarray(each.values, float).reshape(each.shape)
        for name, each in model.arrays.items()
    }


def day_kinds(calendar: Calendar, days: Sequence[date]) -> Integers:
    """Each day's row in ``usual_w``: 0 for a workday, and 1 for a weekend or a holiday."""
    return np.array([calendar.weekday(day) >= 5 for day in days], int)


def inputs(changes: Floats, kinds: Integers) -> Floats:
    """A row for each hour of some whole days. ``kinds`` has one more, for the day after."""
    angles = np.arange(changes.size) * 2 * np.pi / 24
    days_off = kinds.repeat(24)
    return np.column_stack(
        [changes.ravel(), np.cos(angles), np.sin(angles), days_off[:-24], days_off[24:]]
    )


def forward(arrays: Mapping[str, Floats], hours: Floats) -> Floats:
    """The weights have PyTorch's names, and its order of gates."""
    for layer in range(LSTM_LAYERS):
        driven = hours @ arrays[f"lstm.weight_ih_l{layer}"].T
        driven += arrays[f"lstm.bias_ih_l{layer}"] + arrays[f"lstm.bias_hh_l{layer}"]
        hours = _layer(driven, arrays[f"lstm.weight_hh_l{layer}"])
    changes: Floats = arrays["head.weight"] @ hours[-1] + arrays["head.bias"]
    return changes


def _layer(driven: Floats, recurrent: Floats) -> Floats:
    hidden = cell = np.zeros(recurrent.shape[1])
    outputs = []
    for each in driven:
        gates = (each + recurrent @ hidden).reshape(4, -1)
        admit, keep, _, emit = (1 + np.tanh(gates / 2)) / 2  # a sigmoid that cannot overflow
        cell = keep * cell + admit * np.tanh(gates[2])
        hidden = emit * np.tanh(cell)
        outputs.append(hidden)
    return np.array(outputs)
