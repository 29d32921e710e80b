"""A plan as PROFESS gives it."""

from dataclasses import dataclass, replace

from agent.links import mqtt, senml
from agent.profess.registration import Document
from strategies.model.series import Series
from strategies.planning.problem import Plan

BATTERY = "P_ESS_Output"


@dataclass(frozen=True)
class Result:
    powers_w: dict[str, Series]  # by the output's name
    w_per_unit: float  # of the inputs

    @classmethod
    def of(cls, plan: Plan, w_per_unit: float) -> "Result":
        start_s, next_s, *_ = plan.problem.edges_s
        pv_w = zip(plan.problem.pv_w, plan.curtailed_w, strict=True)
        columns = {
            BATTERY: [-power_w for power_w in plan.battery_w],
            "P_PV_Output": [max(0.0, offered_w - curtailed_w) for offered_w, curtailed_w in pv_w],
            "P_Grid_Output": plan.grid_w,
        }
        frame = Series(round(start_s), round(next_s - start_s), ())
        return cls({name: replace(frame, values=v) for name, v in columns.items()}, w_per_unit)

    def document(self) -> dict[str, dict[str, float]]:
        return {
            name: {
                f"{time_s:.0f}": _in_unit(power_w, self.w_per_unit)
                for time_s, power_w in zip(series.edges_s, series.values, strict=False)
            }
            for name, series in self.powers_w.items()
        }

    def message(self, name: str, output: Document) -> mqtt.Message:
        unit = output.get("unit", "W" if self.w_per_unit == 1 else "kW")
        series = self.powers_w[name]
        powers_w = series.values if is_horizon(output) else series.values[:1]
        values = [_in_unit(power_w, 1 if unit == "W" else 1000) for power_w in powers_w]
        payload = senml.pack(
            output.get("base_name", ""), name, unit, replace(series, values=values)
        )
        return mqtt.Message(output["mqtt"]["topic"], payload)


def is_horizon(output: Document) -> bool:
    return bool(output.get("horizon_values", output.get("horizon_steps")))


def rest(output: Document) -> mqtt.Message:
    """0 W for the battery. Its time is 0, which in SenML means now."""
    return Result({BATTERY: Series(0, 0, [0.0])}, 1).message(BATTERY, output)


def _in_unit(power_w: float, w_per_unit: float) -> float:
    return round(round(power_w, 3) / w_per_unit, 6) + 0.0
