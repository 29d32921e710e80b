"""One solved horizon: the worth of stored energy, and where acting on it leads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strategies.forecasting.scenarios import Floats, Scenarios
from strategies.model.site import Site
from strategies.stochastic import programme
from strategies.stochastic.moves import Terms, moves_of, power_for
from strategies.stochastic.programme import LAYERS

# A kWh short of ``end_soc`` costs this many times the dearest price: less than the import limit.
SHORT_AT_END_FACTOR = 5.0


@dataclass(frozen=True)
class Horizon:
    site: Site
    edges_s: list[float]
    terms: Terms
    scenarios: Scenarios
    soc_pct: float
    end_soc_pct: float | None = None  # the least charge to end on
    values_rest: bool = True  # whether the charge that is left at the end has a worth


class Policy:
    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        battery = horizon.site.battery
        self.levels_pct = np.linspace(battery.min_soc_pct, battery.max_soc_pct, LAYERS + 1)
        self._wh_per_pct = battery.capacity_wh / 100
        self.layer_wh = max(float(self.levels_pct[1] - self.levels_pct[0]) * self._wh_per_pct, 1e-6)
        self._moves = moves_of(horizon.site, horizon.terms, horizon.scenarios)
        follows = horizon.scenarios.follows
        self._worth = programme.solve(self._moves, follows, self._end_worth(), self.layer_wh)
        # Per stored kWh, for each layer, at the end of the present step.
        self.worth: Floats = horizon.scenarios.chances @ self._worth[0]

    def paths_pct(self, soc_pct: float, first: int = 0) -> Floats:
        """The charge at each edge of each scenario, from ``soc_pct`` at the edge ``first``."""
        empty_pct, full_pct = self.levels_pct[0], self.levels_pct[-1]
        stored_wh = (min(max(soc_pct, empty_pct), full_pct) - empty_pct) * self._wh_per_pct
        paths_wh = programme.follow(self._moves, self._worth, stored_wh, self.layer_wh, first)
        paths_pct: Floats = empty_pct + paths_wh / self._wh_per_pct
        return paths_pct

    def battery_w(self, paths_pct: Floats) -> Floats:
        """The power in each step of some paths that run to the horizon's end."""
        stored_wh = np.diff(paths_pct, axis=0) * self._wh_per_pct
        hours = self.horizon.terms.hours[len(self.horizon.terms.hours) - len(stored_wh) :]
        return power_for(self.horizon.site.battery, stored_wh / hours[:, None])

    def value(self, soc_pct: float) -> float:
        """What a charge at the end of the present step saves later, against an empty battery."""
        return float(np.interp(soc_pct, self.levels_pct, self._values))

    @cached_property
    def _values(self) -> Floats:
        return np.append(0.0, self.worth.cumsum() * self.layer_wh / 1000)

    def _end_worth(self) -> Floats:
        """The lowest layer will save a usual purchase. The highest may only get sold."""
        horizon, battery, terms = self.horizon, self.horizon.site.battery, self.horizon.terms
        if horizon.end_soc_pct is not None:
            short = (horizon.end_soc_pct - self.levels_pct[:-1]) * self._wh_per_pct / self.layer_wh
            price = SHORT_AT_END_FACTOR * (terms.dearest + battery.wear_cost_per_kwh)
            return np.where(short > 0.01, price, 0.0)
        if not horizon.values_rest:
            return np.zeros(LAYERS)
        buy, sell = (float(np.sort(each)[(len(each) - 1) // 2]) for each in (terms.buy, terms.sell))
        can_sell = battery.discharge_to_grid and horizon.site.max_export_w > 0
        prices = np.linspace(buy, min(buy, sell if can_sell else 0.0), LAYERS)
        saved: Floats = np.maximum(prices - battery.wear_cost_per_kwh, 0.0)
        return battery.discharge_efficiency * saved
