"""A sizing as an HTML page with plots."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from strategies.planning.sizing.investment import NO_BATTERY
from strategies.planning.sizing.study import Valuation
from tools.reports import page
from tools.sizing.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRIAL_COLOURS = [page.COLOURS[kind] for kind in ("grid", "price", "pv", "curtailed")]


def write_report(path: Path, result: Result, name: str) -> None:
    warnings = " ".join(f"Note: {warning}." for warning in result.warnings())
    parts = [
        page.Part("The year", warnings, result.year_table()),
        page.Part("Month by month", plot=_months(result)),
    ]
    if result.best.size != NO_BATTERY:
        words = "The outlay, then each year's saving at its present value."
        parts.append(page.Part("Worth over the years", words, plot=_worth(result)))
    words = "The seven days around the highest import of the site without a battery."
    parts.append(page.Part("The week of the peak", words, plot=_week(result)))
    if sweep := result.sweep_table():
        words = (
            "The best size at each price, with perfect foresight. Energy includes fees and wear."
        )
        parts.append(page.Part("Other prices", words, sweep))
    if table := result.ride_through_table():
        parts.append(page.Part("Losing a generator", result.ride_through_advice(), table))
    page.write(path, f"A battery for {name}", " ".join(result.verdict()), parts)


def _years(result: Result) -> list[tuple[str, str, Valuation]]:
    """The label, the colour and the valuation of each run with a battery."""
    if result.best.size == NO_BATTERY:
        return []
    trials = (
        (trial.strategy, _TRIAL_COLOURS[index % len(_TRIAL_COLOURS)], trial.valuation)
        for index, trial in enumerate(result.trials)
    )
    return [("perfect foresight", page.COLOURS["battery"], result.best), *trials]


def _months(result: Result) -> "Figure":
    figure, zone = page.new_plot(height_in=4.6), result.study.year.site.timezone
    costs, peaks = figure.subplots(2, sharex=True)
    years = [("no battery", page.COLOURS["load"], result.without), *_years(result)]
    places, width = np.arange(len(result.study.months)), 0.8 / len(years)
    for index, (label, colour, year) in enumerate(years):
        at = places + (index + 0.5) * width - 0.4
        costs.bar(at, [month.cost for month in year.months], width, label=label, color=colour)
        peaks.bar(at, [month.peak_kw for month in year.months], width, color=colour)
    starts = (datetime.fromtimestamp(month.edges_s[0], zone) for month in result.study.months)
    peaks.set_xticks(places, [f"{start:%b}" for start in starts])
    costs.set_ylabel(f"cost, {result.currency}".strip(", "))
    peaks.set_ylabel("highest import, kW")
    costs.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _worth(result: Result) -> "Figure":
    figure, investment = page.new_plot(), result.study.investment
    axes, years = figure.subplots(), np.arange(investment.years + 1)
    annuities = np.cumsum((years > 0) * (1 + investment.discount_rate) ** -years.astype(float))
    for label, colour, year in _years(result):
        axes.plot(years, year.saving * annuities - year.outlay, "o-", label=label, color=colour)
    axes.axhline(0, color=page.COLOURS["load"], linewidth=0.8)
    axes.set(xlabel="years", ylabel=f"present value, {result.currency}".strip(", "))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _week(result: Result) -> "Figure":
    index, before = max(enumerate(result.without.months), key=lambda each: each[1].peak_kw)
    after, colours = result.best.months[index], page.COLOURS
    edges_s = before.problem.edges_s
    steps = round(7 * 86400 / (edges_s[1] - edges_s[0]))
    first = max(0, min(int(np.argmax(before.grid_w)) - steps // 2, len(before.grid_w) - steps))
    week = slice(first, min(first + steps, len(before.grid_w)))
    times = [
        datetime.fromtimestamp(each_s, before.problem.site.timezone) for each_s in edges_s[week]
    ]
    has_battery = result.best.size != NO_BATTERY
    figure = page.new_plot(height_in=6.5 if has_battery else 4.6)
    site, grid, *rest = figure.subplots(2 + has_battery, sharex=True)
    for axes, label, kind, powers_w in (
        (site, "load", "load", before.problem.load_w),
        (site, "PV", "pv", before.problem.pv_w),
        (site, "generators", "curtailed", after.generator_w),
        (grid, "grid, no battery", "load", before.grid_w),
        (grid, "grid, with it", "battery", after.grid_w if has_battery else ()),
    ):
        if any(powers_w[week]):
            heights_kw = np.array(powers_w[week]) / 1000
            axes.step(times, heights_kw, where="post", label=label, color=colours[kind])
    for axes in (site, grid):
        axes.set_ylabel("kW")
        axes.margins(x=0)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    for axes in rest:
        axes.fill_between(times, after.stored_kwh[week], color=colours["battery"], alpha=0.5)
        axes.set_ylabel("stored, kWh")
        axes.margins(x=0)
    return figure
