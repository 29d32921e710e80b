"""What energy costs. Prices are per kWh."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, tzinfo
from itertools import pairwise

from strategies.model.series import QUARTER_HOUR_S, Curve, cut

DAY_MIN = 24 * 60
ALL_MONTHS = frozenset(range(1, 13))
ALL_WEEKDAYS = frozenset(range(7))


@dataclass(frozen=True)
class PriceRule:
    """``spot_factor * spot + fixed``, at the wall-clock times that the rule covers."""

    fixed: float
    spot_factor: float = 0.0
    months: frozenset[int] = ALL_MONTHS
    weekdays: frozenset[int] = ALL_WEEKDAYS  # Monday is 0
    from_min: int = 0
    to_min: int = DAY_MIN  # exclusive; below from_min, the hours wrap over midnight

    def covers(self, month: int, weekday: int, minute: int) -> bool:
        if month not in self.months or weekday not in self.weekdays:
            return False
        if self.from_min < self.to_min:
            return self.from_min <= minute < self.to_min
        return minute >= self.from_min or minute < self.to_min


@dataclass(frozen=True)
class PriceSchedule:
    """Rules in order of precedence. Together they cover every moment."""

    rules: tuple[PriceRule, ...]

    @property
    def uses_spot(self) -> bool:
        return any(rule.spot_factor for rule in self.rules)

    def means(
        self, edges_s: Sequence[float], timezone: tzinfo, spot: Curve | None = None
    ) -> list[float]:
        """The mean price in each interval; NaN where it needs a spot price that is unknown."""
        pieces = list(self._pieces(edges_s, timezone))
        spots = [math.nan] * len(pieces)
        if spot and self.uses_spot:
            spots = spot.means([edges_s[0], *(end_s for _, _, end_s, _ in pieces)])
        means = [0.0] * (len(edges_s) - 1)
        for (index, start_s, end_s, rule), spot_price in zip(pieces, spots, strict=True):
            price = rule.fixed + (rule.spot_factor * spot_price if rule.spot_factor else 0.0)
            means[index] += price * ((end_s - start_s) / (edges_s[index + 1] - edges_s[index]))
        return means

    def _pieces(
        self, edges_s: Sequence[float], timezone: tzinfo
    ) -> Iterator[tuple[int, float, float, PriceRule]]:
        """Each interval, by its index, cut wherever another rule takes over."""
        minutes = (minute for rule in self.rules for minute in (rule.from_min, rule.to_min))
        grain_s = math.gcd(QUARTER_HOUR_S, *(60 * minute for minute in minutes))
        for index, (start_s, end_s) in enumerate(pairwise(edges_s)):
            rule = self._rule_at(start_s, timezone)
            if len(self.rules) > 1:
                for _, edge_s in list(cut(start_s, end_s, grain_s))[:-1]:
                    if (following := self._rule_at(edge_s, timezone)) is not rule:
                        yield index, start_s, edge_s, rule
                        start_s, rule = edge_s, following
            yield index, start_s, end_s, rule

    def _rule_at(self, time_s: float, timezone: tzinfo) -> PriceRule:
        if len(self.rules) == 1:
            return self.rules[0]
        local = datetime.fromtimestamp(time_s, timezone)
        moment = local.month, local.weekday(), local.hour * 60 + local.minute
        return next(rule for rule in self.rules if rule.covers(*moment))


@dataclass(frozen=True)
class Tariff:
    buy: PriceSchedule
    sell: PriceSchedule
    demand_charge_per_kw: float = 0.0  # on each month's highest 15-minute import
    demand_floor_kw: float = 0.0  # the least peak that is charged for
    monthly_fee: float = 0.0
    spot_published_at: time | None = None  # when the next day's spot prices appear

    @property
    def uses_spot(self) -> bool:
        return self.buy.uses_spot or self.sell.uses_spot

    def prices(
        self, edges_s: Sequence[float], timezone: tzinfo, spot: Curve | None = None
    ) -> tuple[list[float], list[float]]:
        """The mean buy and sell price of each interval; NaN where a spot price is lacking."""
        spot = spot and _Remembered(spot)
        return self.buy.means(edges_s, timezone, spot), self.sell.means(edges_s, timezone, spot)


class _Remembered:
    """Buy and sell mostly ask for the same spot prices, and estimating those takes a while."""

    def __init__(self, curve: Curve) -> None:
        self._curve = curve
        self._edges_s: Sequence[float] = ()
        self._means: list[float] = []

    def means(self, edges_s: Sequence[float]) -> list[float]:
        if edges_s != self._edges_s:
            self._edges_s, self._means = edges_s, self._curve.means(edges_s)
        return self._means
