"""What the battery can do in each step of each scenario, and at what price."""

import math
from dataclasses import dataclass

import numpy as np

from strategies.forecasting.scenarios import Floats, Scenarios
from strategies.model.site import Battery, Site

# A kWh over the import limit costs this many times the dearest price, so it is the last resort.
OVER_LIMIT_FACTOR = 20.0
TIE = 1e-6  # of the dearest price: above rounding, and below any real difference
_HAIR_WH = 1e-4  # gives an empty stretch enough length to have a mean price


@dataclass(frozen=True)
class Terms:
    """The tariff over the horizon. Each array has one value for each step."""

    hours: Floats
    buy: Floats
    sell: Floats
    peak_w: float = math.inf  # import above this sets a dearer peak
    peak_price: float = 0.0  # what a kWh above it costs on top

    @property
    def dearest(self) -> float:
        """The scale of the prices. It is positive even where all energy is free."""
        return float(max(np.abs(self.buy).max(), np.abs(self.sell).max(), 1e-6))


@dataclass(frozen=True)
class Moves:
    """A step's cost as a convex, piecewise linear function of the energy put into the cells.

    Both arrays are indexed by step, scenario and piece. ``prices[..., k]`` is paid for each kWh
    stored between ``kinks_wh[..., k]`` and the next kink. Rest lies between the outermost kinks.
    """

    kinks_wh: Floats
    prices: Floats


def moves_of(site: Site, terms: Terms, scenarios: Scenarios) -> Moves:
    battery = site.battery
    hours, buy, sell = (each[:, None, None] for each in (terms.hours, terms.buy, terms.sell))
    # Where buying pays, the PV is switched off, unless it is all that the battery may charge from.
    pv_on = (buy >= 0) | (not battery.charge_from_grid)
    net_w = scenarios.load_w[..., None] - pv_on * scenarios.pv_w[..., None]
    kinks_w = _kinks_w(site, terms, net_w)
    battery_w = (kinks_w[..., 1:] + kinks_w[..., :-1]) / 2
    grid_w = net_w + battery_w

    # Surplus that would be curtailed is free to store.
    forgone = np.where(grid_w < -site.max_export_w, 0.0, np.maximum(sell, 0.0))
    prices = np.where(grid_w > 0, buy, np.where(battery_w > 0, forgone, sell))
    prices += terms.peak_price * (grid_w > terms.peak_w)
    prices += (OVER_LIMIT_FACTOR * terms.dearest + terms.peak_price) * (grid_w > site.max_import_w)
    # Of equal moves, take the one that turns to the grid last, as it may yet not be needed.
    prices += TIE * terms.dearest * np.sign(grid_w) / np.arange(1, len(hours) + 1)[:, None, None]
    prices -= battery.wear_cost_per_kwh * (battery_w < 0)
    linear, quadratic = _losses(battery, battery_w)
    prices /= np.maximum(linear - 2 * quadratic * battery_w, 0.01)

    linear, quadratic = _losses(battery, kinks_w)
    kinks_wh = (linear - quadratic * kinks_w) * kinks_w * hours
    return Moves(kinks_wh, _convex(kinks_wh, prices))


def power_for(battery: Battery, stored_w: Floats) -> Floats:
    """The battery power that puts ``stored_w`` into the cells, as ``Battery.power_to_reach``."""
    linear, _ = _losses(battery, stored_w)
    return 2 * stored_w / (linear + marginal_yield(battery, stored_w))


def marginal_yield(battery: Battery, stored_w: Floats) -> Floats:
    """How many more watts reach the cells for one more watt of battery power."""
    linear, quadratic = _losses(battery, stored_w)
    return np.sqrt(np.maximum(linear**2 - 4 * quadratic * stored_w, 1e-4))


def _kinks_w(site: Site, terms: Terms, net_w: Floats) -> Floats:
    """The battery powers at which the price of one more watt changes, in rising order."""
    battery = site.battery
    export_w = site.max_export_w if battery.discharge_to_grid else 0.0
    low_w = np.clip(-export_w - net_w, -battery.max_discharge_w, 0.0)
    import_w = site.max_import_w if battery.charge_from_grid else 0.0
    high_w = np.clip(import_w - net_w, 0.0, battery.max_charge_w)
    kinks_w = [low_w, np.zeros_like(net_w), high_w]
    for grid_w in {0.0, terms.peak_w, site.max_import_w, -site.max_export_w}:
        kink_w = grid_w - net_w
        # One that no scenario reaches, or that only bounds the range, would just cost time.
        if ((low_w < kink_w) & (kink_w < high_w)).any():
            kinks_w.append(np.clip(kink_w, low_w, high_w))
    if battery.loss_coefficient:
        kinks_w += [share * end_w for share in (1 / 3, 2 / 3) for end_w in (low_w, high_w)]
    return np.sort(np.concatenate(kinks_w, axis=-1), axis=-1)


def _losses(battery: Battery, power_w: Floats) -> tuple[Floats, Floats | float]:
    """``a`` and ``b`` such that a battery power ``p`` puts ``a * p - b * p**2`` into the cells."""
    charging = power_w > 0
    linear = np.where(charging, battery.charge_efficiency, 1 / battery.discharge_efficiency)
    if not battery.loss_coefficient:
        return linear, 0.0
    rated_w = np.where(charging, battery.max_charge_w or np.inf, battery.max_discharge_w or np.inf)
    return linear, battery.loss_coefficient / rated_w


def _convex(kinks_wh: Floats, prices: Floats) -> Floats:
    """Prices that never fall along the pieces.

    They do fall where selling pays more than buying costs, or where losses earn money. Such a
    step gets its convex hull: the cost of sharing the step between two moves.
    """
    lengths_wh = kinks_wh[..., 1:] - kinks_wh[..., :-1]
    real = lengths_wh > _HAIR_WH
    rising = np.where(real, prices, prices.min())
    for piece in range(1, prices.shape[-1]):
        np.maximum(rising[..., piece], rising[..., piece - 1], out=rising[..., piece])
    if (raised := real & (rising > prices)).any():
        bent = raised.any(axis=-1)
        weights = lengths_wh[bent] + _HAIR_WH
        costs = weights * prices[bent]
        pieces = weights.shape[-1]
        hull = np.full_like(weights, -np.inf)
        for first in range(pieces):
            chords = costs[:, first:].cumsum(axis=-1) / weights[:, first:].cumsum(axis=-1)
            least = np.minimum.accumulate(chords[:, ::-1], axis=-1)[:, ::-1]
            hull[:, first:] = np.maximum(hull[:, first:], least)
        rising[bent] = hull
    return rising
