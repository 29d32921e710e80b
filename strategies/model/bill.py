"""What a stretch of time costs, and the monthly peak that a demand charge is levied on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import pairwise

from strategies.model.series import QUARTER_HOUR_S, Curve, cut
from strategies.model.tariff import Tariff

Month = tuple[int, int]  # the year, and the month from 1 to 12


@dataclass(frozen=True)
class Bill:
    import_kwh: float
    export_kwh: float
    energy: float  # what imports cost, less what exports earn
    demand: float
    fees: float
    wear: float

    @property
    def total(self) -> float:
        return self.energy + self.demand + self.fees + self.wear


def bill(
    tariff: Tariff,
    timezone: tzinfo,
    edges_s: Sequence[float],
    grid_w: Sequence[float],
    *,
    spot: Curve | None = None,
    battery_w: Sequence[float] | None = None,
    wear_cost_per_kwh: float = 0.0,
) -> Bill:
    """The cost of these mean powers between the edges.

    Part of a month pays its share of the fee, but the whole demand charge, as one quarter of an
    hour is enough to incur that.
    """
    hours = [(end_s - start_s) / 3600 for start_s, end_s in pairwise(edges_s)]
    grid_kwh = [power_w * h / 1000 for power_w, h in zip(grid_w, hours, strict=True)]
    prices = zip(grid_kwh, *tariff.prices(edges_s, timezone, spot), strict=True)
    demand = discharged_kwh = 0.0
    if tariff.demand_charge_per_kw:
        peaks_w = monthly_peaks_w(edges_s, grid_w, timezone).values()
        billed_kw = sum(max(peak_w / 1000, tariff.demand_floor_kw) for peak_w in peaks_w)
        demand = tariff.demand_charge_per_kw * billed_kw
    if battery_w is not None:
        discharged_kwh = sum(max(0.0, -w) * h for w, h in zip(battery_w, hours, strict=True)) / 1000
    return Bill(
        import_kwh=sum(max(0.0, kwh) for kwh in grid_kwh),
        export_kwh=sum(max(0.0, -kwh) for kwh in grid_kwh),
        energy=sum(kwh * (buy if kwh > 0 else sell) for kwh, buy, sell in prices),
        demand=demand,
        fees=tariff.monthly_fee * sum(_month_shares(edges_s[0], edges_s[-1], timezone)),
        wear=wear_cost_per_kwh * discharged_kwh,
    )


def monthly_peaks_w(
    edges_s: Sequence[float], grid_w: Sequence[float], timezone: tzinfo
) -> dict[Month, float]:
    tracker = PeakTracker(timezone)
    for (start_s, end_s), power_w in zip(pairwise(edges_s), grid_w, strict=True):
        tracker.add(start_s, end_s, power_w)
    return tracker.peaks_w


def month_of(time_s: float, timezone: tzinfo) -> Month:
    local = datetime.fromtimestamp(time_s, timezone)
    return local.year, local.month


class PeakTracker:
    """Each month's highest mean import over a quarter of an hour of the clock.

    Time that was not measured counts as no import, so a peak is never overstated.
    """

    def __init__(self, timezone: tzinfo) -> None:
        self.peaks_w: dict[Month, float] = {}
        self._timezone = timezone
        self._until_s = 0.0
        self._quarter_w = 0.0  # the present quarter's mean, if nothing more is imported in it

    def add(self, start_s: float, end_s: float, grid_w: float) -> None:
        for from_s, to_s in cut(start_s, end_s, QUARTER_HOUR_S):
            # A clock that was set back would count the same minutes twice.
            if not from_s - from_s % QUARTER_HOUR_S < self._until_s <= from_s:
                self._quarter_w = 0.0
            self._until_s = to_s
            self._quarter_w += max(0.0, grid_w) * (to_s - from_s) / QUARTER_HOUR_S
            month = month_of(from_s, self._timezone)
            self.peaks_w[month] = max(self.peaks_w.get(month, 0.0), self._quarter_w)

    def peak_w(self, time_s: float) -> float:
        """The peak so far of the month that this time falls in."""
        return self.peaks_w.get(month_of(time_s, self._timezone), 0.0)


def _month_shares(start_s: float, end_s: float, timezone: tzinfo) -> Iterator[float]:
    while start_s < end_s:
        year, month = month_of(start_s, timezone)
        first_s = datetime(year, month, 1, tzinfo=timezone).timestamp()
        next_s = datetime(year + month // 12, month % 12 + 1, 1, tzinfo=timezone).timestamp()
        yield (min(end_s, next_s) - start_s) / (next_s - first_s)
        start_s = next_s
