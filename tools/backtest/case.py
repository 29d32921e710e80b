"""What a backtest is given, and what one pass through it yields."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from strategies.control.limits import Flows
from strategies.forecasting.model import LoadModel
from strategies.model.series import Curve, Series
from strategies.model.site import Site
from strategies.model.situation import Options
from strategies.model.tariff import Tariff


@dataclass(frozen=True)
class Interval:
    start_s: float
    end_s: float
    load_w: float
    pv_w: float  # what the sun offered

    @property
    def measured(self) -> bool:
        return math.isfinite(self.load_w) and math.isfinite(self.pv_w)


@dataclass(frozen=True)
class Case:
    """A site and its data. The two series share their intervals, and are NaN in gaps."""

    site: Site
    tariff: Tariff
    load: Series
    pv: Series
    from_s: float = -math.inf  # data before this is history
    to_s: float = math.inf
    soc_pct: float = 50.0
    options: Options = field(default_factory=Options)
    period_s: float = 60.0
    spot: Curve | None = None  # the real prices; a strategy sees them once they are published
    load_forecast: Curve | None = None
    pv_forecast: Curve | None = None
    load_model: LoadModel | None = None

    @cached_property
    def intervals(self) -> list[Interval]:
        """The intervals that are replayed, gaps included."""
        return [each for each in self._all() if self.from_s <= each.start_s < self.to_s]

    @property
    def history(self) -> list[Interval]:
        return [each for each in self._all() if each.start_s < self.from_s]

    @property
    def edges_s(self) -> list[float]:
        return [self.intervals[0].start_s, *(each.end_s for each in self.intervals)]

    @property
    def days(self) -> float:
        """How much measured time is replayed."""
        return sum(each.measured for each in self.intervals) * self.load.step_s / 86400

    def _all(self) -> Iterator[Interval]:
        rows = zip(pairwise(self.load.edges_s), self.load.values, self.pv.values, strict=True)
        return (Interval(*edges_s, load_w, pv_w) for edges_s, load_w, pv_w in rows)


@dataclass
class Run:
    """One value for each of the case's intervals. Nothing flows in a gap."""

    battery_w: list[float] = field(default_factory=list)
    grid_w: list[float] = field(default_factory=list)
    curtailed_w: list[float] = field(default_factory=list)
    soc_pct: list[float] = field(default_factory=list)  # at the interval's end
    reasons: list[str] = field(default_factory=list)
    fallbacks: Counter[str] = field(default_factory=Counter)  # decisions not made, by cause
    warnings: tuple[str, ...] = ()

    def add(self, flows: Flows, soc_pct: float, reason: str = "") -> None:
        self.battery_w.append(flows.battery_w)
        self.grid_w.append(flows.grid_w)
        self.curtailed_w.append(flows.curtailed_w)
        self.soc_pct.append(soc_pct)
        self.reasons.append(reason)


NO_FLOW = Flows(0.0, 0.0, 0.0)
