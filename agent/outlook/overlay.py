"""Lays one forecast or price list over another."""

import math
from dataclasses import replace

from strategies import Situation
from strategies.model.overlay import Overlay
from strategies.model.series import Curve


def overlaid(situation: Situation, role: str, curve: Curve | None) -> Situation:
    """The situation with this curve wherever it knows, and what it had elsewhere."""
    if curve is None:
        return situation

    def over(below: Curve | None) -> Curve:
        return curve if below is None else Overlay(curve, below)

    if role == "price":
        return replace(situation, spot=over(situation.spot))
    if role == "pv":
        return replace(situation, pv_forecast=over(situation.pv_forecast))
    return replace(situation, load_forecast=over(situation.load_forecast))


def knows(curve: Curve | None, time_s: float) -> bool:
    return curve is not None and not math.isnan(curve.means([time_s, time_s + 1])[0])


def stand_in(role: str) -> str:
    """What a plan rests on once a source has run out."""
    learned = "an estimate from past prices" if role == "price" else "the learned profile"
    return f"Plans use another source if there is one, or else {learned}."
