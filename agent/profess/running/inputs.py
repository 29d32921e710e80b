"""From a registration and its streams to the planner's problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from agent.profess import models
from agent.profess.registration import Document
from agent.profess.running.streams import Stream
from agent.settings.sections.site import SiteSection
from strategies import Situation
from strategies.forecasting.forecaster import Forecaster
from strategies.model.series import Curve, Series
from strategies.model.site import Battery, Site
from strategies.model.tariff import PriceRule, PriceSchedule, Tariff
from strategies.planning.problem import Problem
from strategies.planning.strategy import GAP, MAX_NODES, UNPRICED

DAY_S = 86400
KILO_BELOW = 100  # no battery holds fewer Wh, so such a capacity is in kWh
MAX_C_RATE = 50
MAX_DEVIATION_WEIGHT = 100.0
_BATTERY = ("ESS_Capacity", "ESS_Max_Charge_Power", "ESS_Max_Discharge_Power")
_SPOT = PriceSchedule((PriceRule(0.0, spot_factor=1.0),))


def w_per_unit(constants: Mapping[str, Any]) -> float:
    """PROFESS knows no units, and some of its callers count in kW."""
    return 1000.0 if constants.get("ESS_Capacity", KILO_BELOW) < KILO_BELOW else 1.0


@dataclass(frozen=True)
class Prices:
    tariff: Tariff | None
    spot: Curve | None = None


@dataclass(frozen=True)
class Inputs:
    """All that one plan rests on."""

    now_s: float
    start: Document
    constants: Mapping[str, Any]
    streams: Mapping[str, Stream]
    section: SiteSection
    prices: Prices  # the site's own
    forecaster: Forecaster

    @property
    def objective(self) -> str:
        return models.BY_NAME[self.start.get("model_name") or models.DEFAULT].name

    def lacking(self) -> list[str]:
        """What is absent, stale or at odds. It is cheap, as it is asked after every message."""
        needed = ["P_Load", "P_PV", "SoC_Value", *_BATTERY]
        priced = "Price_Forecast" in (*self.constants, *self.streams) or not self.prices.tariff
        if self.objective == "cost" and priced:
            needed.append("Price_Forecast")
        return [*filter(None, map(self._lack, needed)), *self._contradictions()]

    def _lack(self, name: str) -> str | None:
        if stream := self.streams.get(name):
            if stream.forecast and math.isfinite(stream.forecast.at(self.now_s)):
                return None
            if math.isfinite(stream.value):
                return None
            return f"{name}: its forecast is not for now" if stream.forecast else stream.lack
        if name not in self.constants:
            other = ", and the site file has no [tariff]" if name == "Price_Forecast" else ""
            return f"{name}: it is not registered{other}"
        value, steps = self.constants[name], self.start["horizon_in_steps"]
        if isinstance(value, list) and len(value) < steps:
            return f"{name}: it has {len(value)} values, and the horizon has {steps:g} steps"
        return None

    def _contradictions(self) -> list[str]:
        if not all(name in self.constants for name in _BATTERY):
            return []
        battery, found = self._site().battery, []
        if battery.min_soc_pct >= battery.max_soc_pct:
            found.append("ESS_Min_SoC: it is not below ESS_Max_SoC")
        if max(battery.max_charge_w, battery.max_discharge_w) > MAX_C_RATE * battery.capacity_wh:
            found.append("ESS_Capacity: it is too small for the powers; give Wh with W")
        return found

    def problem(self) -> Problem:
        """Only if nothing is lacking. What a forecast does not reach is NaN."""
        steps, step_s = int(self.start["horizon_in_steps"]), int(self.start["dT_in_seconds"])
        frame, site = Series(self.now_s, step_s, range(steps)), self._site()
        soc_pct = self.constants.get("SoC_Value", self._reading("SoC_Value"))
        load_now_w, pv_now_w = self._reading("P_Load"), self._reading("P_PV")
        present = Situation(self.now_s, site, soc_pct, load_now_w, pv_now_w)
        learned = self.forecaster.complete(present) if self.streams else present
        pv_w = self._ahead("P_PV", frame, learned.pv_forecast)
        prices = self._prices(frame)
        problem = Problem(
            site=site,
            edges_s=frame.edges_s,
            load_w=self._ahead("P_Load", frame, learned.load_forecast),
            pv_w=[min(max(power_w, 0.0), site.pv_peak_w) for power_w in pv_w],
            tariff=prices.tariff or UNPRICED,
            spot=prices.spot,
            soc_pct=soc_pct,
            end_soc="free",
            objective=self.objective,
            gap=GAP,
            max_nodes=MAX_NODES,
        )
        return self._scheduled(problem, frame)

    def _site(self) -> Site:
        """The site file's own limits hold, whatever a caller registers."""
        given, scale = self.constants, w_per_unit(self.constants)
        battery = Battery(
            capacity_wh=given["ESS_Capacity"] * scale,
            max_charge_w=given["ESS_Max_Charge_Power"] * scale,
            max_discharge_w=given["ESS_Max_Discharge_Power"] * scale,
            min_soc_pct=100 * given.get("ESS_Min_SoC", 0.1),
            max_soc_pct=100 * given.get("ESS_Max_SoC", 1.0),
            charge_efficiency=given.get("ESS_Charging_Eff", 1.0),
            discharge_efficiency=given.get("ESS_Discharging_Eff", 1.0),
        )
        export_w = given.get("P_Grid_Max_Export_Power", math.inf) * scale
        return Site(
            battery,
            self.section.zone,
            max_import_w=self.section.max_import_w,
            max_export_w=min(export_w, self.section.max_export_w),
            pv_peak_w=given.get("PV_Inv_Max_Power", math.inf) * scale,
        )

    def _reading(self, name: str) -> float:
        return self.streams[name].value if name in self.streams else math.nan

    def _given(self, name: str, frame: Series) -> list[float]:
        """The caller's own values, from a dataset or a forecast; NaN where there is none."""
        count = len(frame.values)
        if name in self.constants:
            scale = 1.0 if name == "Price_Forecast" else w_per_unit(self.constants)
            values = [value * scale for value in self.constants[name][:count]]
            return values + [math.nan] * (count - len(values))
        forecast = self.streams[name].forecast if name in self.streams else None
        if not forecast:
            return [math.nan] * count
        # A step that the forecast covers only in part takes the value at its start.
        starts = [forecast.at(edge_s) for edge_s in frame.edges_s[:-1]]
        return _filled(forecast.means(frame.edges_s), starts)

    def _ahead(self, name: str, frame: Series, learned: Curve | None = None) -> list[float]:
        """Past its end, a forecast goes on as it did a day earlier."""
        values, reading = self._given(name, frame), self._reading(name)
        if name in self.constants:
            return values
        for days in (1, 2):
            values = _filled(
                values, self._given(name, replace(frame, start_s=frame.start_s - days * DAY_S))
            )
        if math.isfinite(reading):
            usual = learned.means(frame.edges_s) if learned else [reading] * len(values)
            values = [reading, *_filled(values, usual)[1:]]
        return values

    def _prices(self, frame: Series) -> Prices:
        if self.objective == "grid_exchange":
            return Prices(None)
        if self._lack("Price_Forecast"):
            return self.prices if self.objective == "cost" else Prices(None)
        return Prices(
            Tariff(_SPOT, _SPOT), replace(frame, values=self._ahead("Price_Forecast", frame))
        )

    def _scheduled(self, problem: Problem, frame: Series) -> Problem:
        """With equal weights, a kWh off the schedule costs as much as the dearest kWh."""
        wished_w = self._given("ESS_Control", frame)
        wished_w[0] = _filled([self._reading("ESS_Control")], wished_w[:1])[0]
        if all(map(math.isnan, wished_w)):
            return problem
        operator = self.constants.get("GlobalTargetWeight", 1.0)
        weight = operator / max(self.constants.get("LocalTargetWeight", 1.0), 1e-9)
        dearest = max(abs(price) for prices in problem.prices for price in prices) or 1.0
        return replace(
            problem,
            scheduled_w=[-power_w for power_w in wished_w],
            deviation_cost_per_kwh=min(weight, MAX_DEVIATION_WEIGHT) * dearest,
        )


def _filled(values: Sequence[float], others: Sequence[float]) -> list[float]:
    return [b if math.isnan(a) else a for a, b in zip(values, others, strict=True)]
