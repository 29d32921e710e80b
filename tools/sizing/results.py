"""A sizing as a JSON document, and as sentences and tables."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass

from strategies.planning.sizing.investment import NO_BATTERY, Size
from strategies.planning.sizing.ride_through import ride_through
from strategies.planning.sizing.study import Choice, MonthRun, Study, Valuation
from tools.sizing.trial import Trial

Table = list[list[str]]
_Figure = Callable[[MonthRun], float]
# Each figure of a year, by its JSON key: its label, and its value in one month.
_COSTS: dict[str, tuple[str, _Figure]] = {
    "energy": ("energy", lambda month: month.bill.energy),
    "demand": ("demand charge", lambda month: month.bill.demand),
    "fees": ("monthly fee", lambda month: month.bill.fees),
    "wear": ("battery wear", lambda month: month.bill.wear),
    "fuel": ("fuel", lambda month: month.fuel_cost),
}
_AMOUNTS: dict[str, tuple[str, _Figure]] = {
    "import_kwh": ("import, kWh", lambda month: month.bill.import_kwh),
    "export_kwh": ("export, kWh", lambda month: month.bill.export_kwh),
    "curtailed_kwh": ("curtailed, kWh", lambda month: month.kwh(month.curtailed_w)),
    "generated_kwh": ("from generators, kWh", lambda month: month.kwh(month.generator_w)),
    "dumped_kwh": ("of that dumped, kWh", lambda month: month.kwh(month.dumped_w)),
    "fuel_l": ("fuel, litres", lambda month: month.fuel_l),
}


@dataclass(frozen=True)
class Result:
    study: Study
    currency: str
    without: Valuation
    choices: Sequence[Choice]  # at the site's own prices, then the sweep's
    trials: Sequence[Trial] = ()
    notes: Sequence[str] = ()

    @property
    def best(self) -> Valuation:
        return self.choices[0].best

    def warnings(self) -> Iterator[str]:
        yield from self.notes
        if any(choice.unbounded for choice in self.choices):
            yield (
                "a larger battery would always pay more, so the size is only where the search "
                "stopped; set max_import_w and max_export_w, or max_power_w and max_capacity_wh"
            )
        if not all(month.proven for each in self.choices for month in each.best.months):
            yield "the solver's time ran out in some months: the saving may be understated"
        if dumped_kwh := _total(self.without, _AMOUNTS["dumped_kwh"][1]):
            yield (
                f"at their least load the generators give {_number(dumped_kwh)} kWh a year more "
                "than the site takes, which needs a load bank"
            )
        if self.trials and self.study.self_discharge_per_day:
            yield "the backtest leaves out self-discharge"
        for trial in self.trials:
            if trial.fallbacks:
                yield f"{trial.strategy} fell back to self-consumption {trial.fallbacks} times"

    def document(self) -> dict[str, object]:
        rides = {"islanded": ride_through(self.study), "any_hour": ride_through(self.study, False)}
        return {
            **_document(self.best),
            "annual_cost_without_battery": self.without.cost,
            "without_battery": _figures(self.without),
            "sweep": [_document(choice.best) for choice in self.choices[1:]],
            "backtest": {
                trial.strategy: {
                    **_outcome(trial.valuation),
                    "share_of_best": trial.valuation.saving / self.best.saving,
                }
                for trial in self.trials
            },
            "ride_through": {name: asdict(ride) for name, ride in rides.items() if ride} or None,
            "warnings": list(self.warnings()),
        }

    def verdict(self) -> list[str]:
        best, offer, investment = self.best, self.best.offer, self.study.investment
        prices = (
            f"{self._money(offer.cost_per_kw)} a kW and {self._money(offer.cost_per_kwh)} a kWh"
        )
        terms = f"over {investment.years} years at {100 * investment.discount_rate:g} %"
        if best.size == NO_BATTERY:
            lines = [f"No battery pays at {prices}, {terms}."]
            if nearest := self.choices[0].nearest:
                loss = self._money(-nearest.npv)
                lines.append(f"The one that loses least, {_size(nearest.size)}, loses {loss}.")
            return lines
        lines = [
            f"The best battery at {prices} has {_size(best.size)}, and costs "
            f"{self._money(best.outlay)}.",
            f"Its net present value {terms} is at most {self._money(best.npv)}, which takes "
            "perfect foresight.",
        ]
        for trial in self.trials:
            real = trial.valuation
            share_pct = 100 * real.saving / best.saving
            lines.append(
                f"Run by {trial.strategy}, it makes {share_pct:z.0f} % of that "
                f"saving, and is worth {self._money(real.npv)}"
                + ("." if real.npv > 0 else ": it does not pay.")
            )
        return lines

    def year_table(self) -> Table:
        columns = {"no battery": self.without}
        if self.best.size != NO_BATTERY:
            columns["perfect foresight"] = self.best
        columns |= {trial.strategy: trial.valuation for trial in self.trials}
        years, unit = list(columns.values()), f", {self.currency}" if self.currency else ""
        figures = [*_AMOUNTS.values(), *((label + unit, each) for label, each in _COSTS.values())]
        rows = {label: [_total(year, figure) for year in years] for label, figure in figures}
        rows = {label: row for label, row in rows.items() if max(map(abs, row)) >= 0.005}
        rows["cost" + unit] = [year.cost for year in years]
        table = [["in a year", *columns], *([k, *map(_number, row)] for k, row in rows.items())]
        if len(years) > 1:
            table += [
                ["saving" + unit, "", *(_number(year.saving) for year in years[1:])],
                ["NPV" + unit, "", *(_number(year.npv) for year in years[1:])],
                ["payback, years", "", *map(_payback, years[1:])],
            ]
        return table

    def sweep_table(self) -> Table:
        """Empty if there is no sweep. Energy includes the monthly fee and any wear."""
        if len(self.choices) == 1:
            return []
        table = [
            [
                *("prices", "per kW", "per kWh", "kW", "kWh", "energy", "demand", "fuel"),
                *("total", "outlay", "NPV", "payback, years"),
            ]
        ]
        for year in (self.without, *(choice.best for choice in self.choices[1:])):
            offer, demand, fuel = (
                year.offer,
                *(_total(year, _COSTS[k][1]) for k in ("demand", "fuel")),
            )
            head = [offer.label, f"{offer.cost_per_kw:.10g}", f"{offer.cost_per_kwh:.10g}"]
            size = list(map(_quantity, (year.size.power_kw, year.size.capacity_kwh)))
            costs = map(_number, (year.cost - demand - fuel, demand, fuel, year.cost))
            worth = [_number(year.outlay), _number(year.npv), _payback(year)]
            if year is self.without:
                head, worth = ["no battery", "", ""], ["", "", ""]
            elif year.size == NO_BATTERY:
                worth = ["", "", "none pays"]
            table.append([*head, *size, *costs, *worth])
        if self.study.generators is None:
            fuel_column = table[0].index("fuel")
            table = [row[:fuel_column] + row[fuel_column + 1 :] for row in table]
        return table

    def ride_through_table(self) -> Table:
        rides = [ride for only in (True, False) if (ride := ride_through(self.study, only))]
        if not (rides and self.study.generators):
            return []
        minutes = 60 * self.study.generators.ride_through_h
        return [
            [f"if one of {self.study.generators.running} generators fails", "islanded", "any hour"],
            ["hours in which the rest fall short", *(f"{r.hours_short:,g}" for r in rides)],
            ["power needed, kW", *(_quantity(r.power_kw) for r in rides)],
            ["enough for 95 % of those hours, kW", *(_quantity(r.power_kw_95) for r in rides)],
            [f"reserve for {minutes:g} minutes, kWh", *(_quantity(r.reserve_kwh) for r in rides)],
        ]

    def ride_through_advice(self) -> str:
        if (ride := ride_through(self.study)) is None:
            return ""
        if not ride.power_kw:
            return "In the islanded hours, the site rides through a failure without a battery."
        battery = self.study.year.site.battery
        stored_kwh = ride.reserve_kwh * (
            1 / battery.discharge_efficiency + battery.loss_coefficient
        )
        size = self.best.size
        if size.power_kw >= ride.power_kw - 1e-6 and self.study.reserve_kwh >= stored_kwh:
            return "This battery rides through a failure in the islanded hours."
        return (
            "To ride through a failure in the islanded hours, set "
            f"min_power_w = {math.ceil(1000 * ride.power_kw)} and "
            f"reserve_wh = {math.ceil(1000 * stored_kwh)} under [sizing]."
        )

    def _money(self, amount: float) -> str:
        return f"{_number(amount)} {self.currency}".strip()


def _document(year: Valuation) -> dict[str, object]:
    return {**asdict(year.size), **asdict(year.offer), "outlay": year.outlay, **_outcome(year)}


def _outcome(year: Valuation) -> dict[str, object]:
    return {
        "annual_cost": year.cost,
        "npv": year.npv,
        "payback_years": year.payback_years,
        **_figures(year),
    }


def _figures(year: Valuation) -> dict[str, object]:
    return {
        "cost_parts": {key: _total(year, figure) for key, (_, figure) in _COSTS.items()},
        **{key: _total(year, figure) for key, (_, figure) in _AMOUNTS.items()},
    }


def _total(year: Valuation, figure: _Figure) -> float:
    return sum(map(figure, year.months))


def _number(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 or not value else f"{value:z.2f}"


def _quantity(value: float) -> str:
    return f"{value:,.{1 if value >= 10 else 2}f}" if value else "0"


def _size(size: Size) -> str:
    return f"{_quantity(size.power_kw)} kW and {_quantity(size.capacity_kwh)} kWh"


def _payback(year: Valuation) -> str:
    return "never" if year.payback_years is None else f"{year.payback_years:.1f}"
