"""The two forecast-driven rules of Storage4Grid D4.3, equations 3 to 5."""

import math

from strategies.model.order import Order
from strategies.model.series import Curve, step_edges
from strategies.model.situation import CannotDecideError, Situation


class PvForecast:
    """Charge with forecast PV less the real load (3); else cover the load above the base (4)."""

    def decide(self, situation: Situation) -> Order:
        pv_w = _this_hour(situation.pv_forecast, situation, "PV")
        load_w, base_w = situation.load_w, situation.options.base_load_w
        battery_w = pv_w - load_w if pv_w >= load_w else min(0.0, base_w - load_w)
        return _order(battery_w, f"PV forecast {pv_w:.0f} W, load {load_w:.0f} W")


class PvLoadForecast:
    """Run the battery at forecast PV less forecast load (equation 5)."""

    def decide(self, situation: Situation) -> Order:
        pv_w = _this_hour(situation.pv_forecast, situation, "PV")
        load_w = _this_hour(situation.load_forecast, situation, "load")
        return _order(pv_w - load_w, f"PV forecast {pv_w:.0f} W, load forecast {load_w:.0f} W")


def _this_hour(forecast: Curve | None, situation: Situation, name: str) -> float:
    end_s = step_edges(situation.time_s, 3600, 3600, situation.site.timezone)[-1]
    value_w = forecast.means([end_s - 3600, end_s])[0] if forecast else math.nan
    if math.isnan(value_w):
        raise CannotDecideError(f"there is no {name} forecast for this hour")
    return value_w


def _order(battery_w: float, grounds: str) -> Order:
    action = f"{'charge' if battery_w > 0 else 'discharge'} at {abs(battery_w):.0f} W"
    return Order.fixed(battery_w, f"{action if round(battery_w) else 'rest'}: {grounds}")
