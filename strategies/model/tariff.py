"""What energy costs. Prices are per kWh."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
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
        minutes = (minute for rule in self.rules for minute in (rule.from_min, rule.to_min))
        grain_s = math.gcd(QUARTER_HOUR_S, *(60 * minute for minute in minutes))
        means = []
        for start_s, end_s in pairwise(edges_s):
            mean = 0.0
            for piece in cut(start_s, end_s, grain_s):
                rule = self._rule_at(datetime.fromtimestamp(piece[0], timezone))
                price = rule.fixed
                if rule.spot_factor:
                    price += rule.spot_factor * (spot.means(piece)[0] if spot else math.nan)
                mean += price * ((piece[1] - piece[0]) / (end_s - start_s))
            means.append(mean)
        return means

    def _rule_at(self, local: datetime) -> PriceRule:
        moment = local.month, local.weekday(), local.hour * 60 + local.minute
        return next(rule for rule in self.rules if rule.covers(*moment))


@dataclass(frozen=True)
class Tariff:
    buy: PriceSchedule
    sell: PriceSchedule
