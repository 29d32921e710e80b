"""The search over sizes: Benders' decomposition, with the months as its parts.

A month's least cost is convex in the power and the capacity, so each solve gives a plane below it.
The size that is best on all planes so far is tried next, until the planes meet the true cost
there. They do not depend on the battery's price, so a sweep reuses them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple

from strategies.model.situation import CannotDecideError
from strategies.planning.sizing.investment import NO_BATTERY, Offer, Size
from strategies.planning.sizing.month import MonthProgram
from strategies.planning.sizing.study import Choice, Study, Valuation
from strategies.planning.solving.program import Program

MAX_TRIALS = 200
GAP = 1e-6  # of the battery's yearly cost
# With no limit set, sizes go up to this many times the site's own peak, for this many hours.
MAX_PEAKS, MAX_HOURS = 10.0, 24.0
_TINY = 1e-6  # of the peak; a smaller battery is the solver's rounding


def choose(
    study: Study, offers: Sequence[Offer], on_progress: Callable[[float], None] = lambda share: None
) -> tuple[Valuation, list[Choice]]:
    """The year with no battery, and the best size at each offer."""
    search, choices = _Search(study), []
    for done, offer in enumerate(offers):
        on_progress(done / len(offers))
        choices.append(search.choose(offer))
    return search.value(offers[0], NO_BATTERY), choices


class _Search:
    def __init__(self, study: Study) -> None:
        self._study = study
        peak_kw = max(map(abs, (*study.year.load_w, *study.year.pv_w))) / 1000
        self._peak_kw = max(peak_kw, study.min_power_kw, study.least_capacity_kwh / MAX_HOURS, 1e-3)
        self._limits = study.max_power_kw, study.max_capacity_kwh
        defaults = MAX_PEAKS * self._peak_kw, MAX_PEAKS * self._peak_kw * MAX_HOURS
        self._most = [
            limit if math.isfinite(limit) else default
            for limit, default in zip(self._limits, defaults, strict=True)
        ]
        self._months = [MonthProgram(study, month, Size(*self._most)) for month in study.months]
        self._runs = {NO_BATTERY: [month.run(NO_BATTERY) for month in self._months]}
        self._least = study.min_power_kw, study.least_capacity_kwh
        self._master = master = Program()
        self._size = master.variables(2)
        self._costs = master.variables(len(self._months), low=-math.inf)
        self._sizes: dict[tuple[float, float], Size] = {}  # by the two prices
        master.price(self._costs, 1.0)
        master.require([self._size[0] - study.upkeep_kw_per_kwh * self._size[1] >= 0])

    def choose(self, offer: Offer) -> Choice:
        if (prices := (offer.cost_per_kw, offer.cost_per_kwh)) not in self._sizes:
            self._sizes[prices] = self._best_size(offer)
        size = self._sizes[prices]
        none = self.value(offer, NO_BATTERY)
        if max(size.power_kw, size.capacity_kwh) < _TINY * self._peak_kw:
            return Choice(none)
        if (found := self.value(offer, size)).npv <= 0:
            return Choice(none, nearest=found)
        edges = zip(astuple(size), self._most, self._limits, strict=True)
        unbounded = any(at >= 0.999 * most and math.isinf(limit) for at, most, limit in edges)
        return Choice(found, unbounded=unbounded)

    def value(self, offer: Offer, size: Size) -> Valuation:
        if size not in self._runs:
            self._runs[size] = [month.run(size) for month in self._months]
        without = sum(month.cost for month in self._runs[NO_BATTERY])
        return Valuation(offer, size, self._runs[size], without, self._study.investment)

    def _best_size(self, offer: Offer) -> Size:
        master, annuity = self._master, self._study.investment.annuity
        master.price(self._size, [offer.cost_per_kw / annuity, offer.cost_per_kwh / annuity])
        # The reach grows only when it is in the way: a far trial is slow, and tells little.
        reach = [
            min(most, least + self._peak_kw / 2)
            for least, most in zip(self._least, self._most, strict=True)
        ]
        if not self._sizes:
            power_kw, capacity_kwh = self._least
            self._try(
                Size(max(power_kw, self._study.upkeep_kw_per_kwh * capacity_kwh), capacity_kwh)
            )
        for _ in range(MAX_TRIALS):
            master.bound(self._size, self._least, reach)
            if (values := master.solve().values) is None:
                raise CannotDecideError("no size is within the limits")
            sizes, hoped = values[self._size.columns].tolist(), values[self._costs.columns].sum()
            size = Size(*(max(0.0, each) for each in sizes))
            gap = self._try(size) - hoped
            wider = [
                min(most, 2 * far) if at >= 0.999 * far else far
                for at, far, most in zip(sizes, reach, self._most, strict=True)
            ]
            enough = GAP * (master.cost(values) - hoped) + 1e-9 * abs(hoped) + 1e-7
            if gap <= enough and wider == reach:
                return size
            reach = wider
        raise CannotDecideError("the search for a size did not settle")

    def _try(self, size: Size) -> float:
        """Adds each month's plane at this size, and returns the year's cost there."""
        planes, (power, capacity) = [month.plane(size) for month in self._months], self._size
        self._master.require(
            cost - plane.per_kw * power - plane.per_kwh * capacity >= plane.constant
            for cost, plane in zip(self._costs, planes, strict=True)
        )
        return sum(plane.at(size) for plane in planes)
