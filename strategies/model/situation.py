"""What a strategy is, and what it is given."""

from dataclasses import dataclass
from typing import Literal, Protocol

from strategies.model.order import Order
from strategies.model.series import Curve, Series
from strategies.model.site import Site
from strategies.model.tariff import Tariff


@dataclass(frozen=True)
class Options:
    """The owner's choices in ``[strategy]``."""

    base_load_w: float = 0.0
    objective: str = "cost"  # or "grid_exchange" or "pv_use"
    horizon_h: float = 24.0
    step_min: int = 60
    end_soc: Literal["auto", "free", "start"] | float = "auto"
    time_limit_s: float = 20.0


@dataclass(frozen=True)
class Situation:
    """All that is known at the moment of a decision."""

    time_s: float  # since 1970, UTC
    site: Site
    soc_pct: float
    load_w: float
    pv_w: float
    pv_curtailed: bool = False  # if so, the sun could give more than pv_w
    options: Options = Options()
    tariff: Tariff | None = None
    load_forecast: Curve | None = None
    pv_forecast: Curve | None = None
    spot: Curve | None = None  # published prices, and estimates beyond them
    load_history: Series | None = None  # the last weeks, up to now; NaN where not measured
    pv_history: Series | None = None  # the same; where curtailed, an estimate or NaN
    month_peak_w: float = 0.0  # the month's highest 15-minute import so far
    schedule: Curve | None = None  # an operator's wish for the battery's power; NaN where none


class Strategy(Protocol):
    def decide(self, situation: Situation) -> Order:
        """The order to follow until the next call. Raises ``CannotDecideError`` without one."""


class CannotDecideError(Exception):
    """A strategy lacks an input or a plan. The message says which, for the owner."""
