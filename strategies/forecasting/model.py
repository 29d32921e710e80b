"""A load model that was trained on a PC. Holding and checking one needs no numpy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, tzinfo
from importlib import import_module
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from strategies.forecasting.days import Floats

RECENT_DAYS = 28  # how far back a method may look

LSTM_INPUTS, LSTM_LAYERS, LSTM_UNITS = 5, 2, 100
_GATES = 4 * LSTM_UNITS

# Each method's arrays, with their shapes. A word stands for one length wherever it recurs.
# The method's module here has ``Predictor(model)``; the one in tools/forecasting has ``fit``.
METHODS: Mapping[str, Mapping[str, tuple[int | str, ...]]] = {
    "som": {
        "typical_w": ("rows", "columns", 24),
        "held_days": ("days",),  # counted from ``last_day``
        "held_weekdays": ("days",),
        "held_cells": ("days",),
    },
    "lstm": {
        "usual_w": (2, 24),  # a workday, and a day off
        "usual_days": (2,),  # the weight of the days behind each
        "scale_w": (1,),  # the network's unit of load
        "lstm.weight_ih_l0": (_GATES, LSTM_INPUTS),
        "lstm.weight_hh_l0": (_GATES, LSTM_UNITS),
        "lstm.bias_ih_l0": (_GATES,),
        "lstm.bias_hh_l0": (_GATES,),
        "lstm.weight_ih_l1": (_GATES, LSTM_UNITS),
        "lstm.weight_hh_l1": (_GATES, LSTM_UNITS),
        "lstm.bias_ih_l1": (_GATES,),
        "lstm.bias_hh_l1": (_GATES,),
        "head.weight": (24, LSTM_UNITS),
        "head.bias": (24,),
    },
}


@dataclass(frozen=True)
class Calendar:
    country: str = ""
    holidays: frozenset[date] = frozenset()

    def weekday(self, day: date) -> int:
        """From 0 for Monday. A holiday is a Sunday."""
        return 6 if day in self.holidays else day.weekday()


@dataclass(frozen=True)
class Array:
    shape: tuple[int, ...]
    values: Sequence[float]  # the last index runs fastest


class Predictor(Protocol):
    def __call__(self, day: date, recent_w: "Floats") -> "Floats":
        """A day's 24 hourly loads on the wall clock.

        ``recent_w`` has 24 hours for each of the ``RECENT_DAYS`` before it. Any or all are NaN.
        """


@dataclass(frozen=True)
class LoadModel:
    method: str
    timezone: tzinfo
    calendar: Calendar
    last_day: date  # of the training data
    arrays: Mapping[str, Array]

    def predictor(self) -> Predictor:
        predictor: Predictor = import_module(f"{__package__}.{self.method}").Predictor(self)
        return predictor
