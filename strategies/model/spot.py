"""Spot prices as they are known at one moment: those published, and an estimate of the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo

from strategies.model.series import Curve

ESTIMATE_DAYS = 7  # an estimate is the mean of this many days, at the same time of day
LOOK_BACK_DAYS = 35  # prices older than this say too little about tomorrow


def known_at(spot: Curve, now_s: float, published_at: time | None, timezone: tzinfo) -> Curve:
    """Today's prices, tomorrow's from ``published_at`` on, and estimates for all others.

    With no ``published_at``, the prices are a schedule fixed in advance: all that ``spot`` holds
    is known, and only what it lacks is estimated.
    """
    return _Known(spot, published_until(now_s, published_at, timezone), timezone)


def published_until(now_s: float, published_at: time | None, timezone: tzinfo) -> float:
    """The end of the last day whose prices are out."""
    if published_at is None:
        return math.inf
    now = datetime.fromtimestamp(now_s, timezone)
    days = 2 if now.time() >= published_at else 1
    return datetime.combine(now.date() + timedelta(days), time(), timezone).timestamp()


@dataclass(frozen=True)
class _Known:
    spot: Curve
    until_s: float
    timezone: tzinfo

    def means(self, edges_s: Sequence[float]) -> list[float]:
        prices = self._published(edges_s)
        lacking = [index for index, price in enumerate(prices) if math.isnan(price)]
        if lacking:
            first = lacking[0]
            estimates = self._estimates(edges_s[first : lacking[-1] + 2])
            for index in lacking:
                prices[index] = estimates[index - first]
        return prices

    def _published(self, edges_s: Sequence[float]) -> list[float]:
        return [
            price if end_s <= self.until_s else math.nan
            for price, end_s in zip(self.spot.means(edges_s), edges_s[1:], strict=True)
        ]

    def _estimates(self, edges_s: Sequence[float]) -> list[float]:
        # Days are counted on the wall clock, which prices follow through a change of summer time.
        middle = datetime.fromtimestamp((edges_s[0] + edges_s[-1]) / 2, self.timezone)
        samples: list[list[float]] = [[] for _ in edges_s[1:]]
        for days in range(1, LOOK_BACK_DAYS + 1):
            shift_s = round(middle.timestamp() - (middle - timedelta(days)).timestamp())
            earlier = self._published([edge_s - shift_s for edge_s in edges_s])
            for sample, price in zip(samples, earlier, strict=True):
                if len(sample) < ESTIMATE_DAYS and not math.isnan(price):
                    sample.append(price)
            if min(map(len, samples)) == ESTIMATE_DAYS:
                break
        return [sum(sample) / len(sample) if sample else math.nan for sample in samples]
