"""The backtest as one HTML page."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from strategies.model.bill import month_of
from tools.backtest.case import Case, Run
from tools.backtest.compare import PERFECT
from tools.backtest.results import TITLES, Result, shares_table
from tools.backtest.score import bill_of
from tools.reports import page
from tools.reports.page import COLOURS, Part

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CLOSE_UP_S = 3 * 86400
_PALETTE = {
    "stochastic": "#009e73",
    "milp": "#0072b2",
    "self_consumption": "#e69f00",
    "unircon": "#d55e00",
    "pv_forecast": "#cc79a7",
    "pv_load_forecast": "#56b4e9",
    PERFECT: "#94a3b8",
}
_OWN_COLOURS = "#7c3aed", "#0f172a", "#a16207"
_METHOD = (
    "Each strategy saw only the past and the present interval. The share of best is its saving "
    "against having no battery, over the saving of one plan that knew all load, sun and prices "
    "in advance. Within an interval, load and PV are constant and the regulator has settled, so "
    "coarse data flatters every strategy."
)


def write_report(path: Path, results: list[Result]) -> None:
    parts = [part for result in results for part in _parts(result)]
    if len(results) > 1:
        parts.insert(0, Part("All cases", table=shares_table(results)))
    page.write(path, "Backtest", _METHOD, parts)


def _parts(result: Result) -> Iterator[Part]:
    notes = "".join(f" Note: {warning}." for warning in result.warnings())
    yield Part(result.title, f"{result.period}.{notes}", result.table())
    yield Part("Saving by month", "Against the same site with no battery.", plot=_months(result))
    name = min(result.comparison.runs, key=lambda each: result.scores[each].cost)
    yield Part(
        "A close look",
        f"The middle of the period. The powers are those of {name}, which cost least.",
        plot=_close_up(result, name),
    )


def _all_runs(result: Result) -> dict[str, Run]:
    return {**result.comparison.runs, PERFECT: result.comparison.perfect}


def _colour(name: str, names: Iterable[str]) -> str:
    own = [each for each in names if each not in _PALETTE]
    return _PALETTE.get(name) or _OWN_COLOURS[own.index(name) % len(_OWN_COLOURS)]


def _months(result: Result) -> "Figure":
    case, runs = result.comparison.case, _all_runs(result)
    months = dict(_month_spans(case))
    without = np.array(
        [bill_of(case, result.comparison.without_battery, span).total for span in months.values()]
    )
    plot = page.new_plot()
    axes, width = plot.subplots(), 0.8 / len(runs)
    for index, (name, run) in enumerate(runs.items()):
        savings = without - [bill_of(case, run, span).total for span in months.values()]
        places = np.arange(len(months)) + width * (index + 0.5) - 0.4
        axes.bar(places, savings, width, label=TITLES.get(name, name), color=_colour(name, runs))
    every = 1 + len(months) // 14
    axes.set_xticks(range(0, len(months), every), list(months)[::every])
    margin = max(0.6, (6 - len(months)) / 2)
    axes.set(ylabel=result.currency or "saving", xlim=(-margin, len(months) - 1 + margin))
    axes.grid(visible=False, axis="x")
    _legend(axes)
    return plot


def _month_spans(case: Case) -> Iterator[tuple[str, slice]]:
    first = 0
    for (year, month), members in groupby(
        case.intervals, lambda each: month_of(each.start_s, case.site.timezone)
    ):
        end = first + len(list(members))
        yield f"{year}-{month:02}", slice(first, end)
        first = end


def _close_up(result: Result, name: str) -> "Figure":
    case, run = result.comparison.case, result.comparison.runs[name]
    measured = [at for at, each in enumerate(case.intervals) if each.measured]
    count = min(round(CLOSE_UP_S / case.load.step_s), len(case.intervals))
    first = min(max(0, measured[len(measured) // 2] - count // 2), len(case.intervals) - count)
    span, edges_s = slice(first, first + count), case.edges_s[first : first + count + 1]
    days = np.array(edges_s) / 86400  # Matplotlib's dates are days since 1970

    plot = page.new_plot(6.4)
    powers, charges, prices = plot.subplots(3, sharex=True, height_ratios=(3, 2, 1.3))
    for label, values_w in (
        ("load", [each.load_w for each in case.intervals[span]]),
        ("PV", [each.pv_w for each in case.intervals[span]]),
        ("battery", run.battery_w[span]),
        ("grid", run.grid_w[span]),
    ):
        _stairs(powers, days, [w / 1000 for w in values_w], label, COLOURS[label.lower()])
    for each, its in _all_runs(result).items():
        socs_pct = [case.soc_pct, *its.soc_pct][first : first + count + 1]
        style = "--" if each == PERFECT else "-"
        colour = _colour(each, result.comparison.runs)
        charges.plot(days, socs_pct, style, label=TITLES.get(each, each), color=colour)
    buy, sell = case.tariff.prices(edges_s, case.site.timezone, case.spot)
    _stairs(prices, days, buy, "buy", COLOURS["price"])
    _stairs(prices, days, sell, "sell", COLOURS["load"])

    powers.set_ylabel("kW (charge and import above 0)")
    charges.set(ylabel="charge, %", ylim=(-3, 103))
    prices.set(ylabel=f"{result.currency or 'price'}/kWh", xlim=(days[0], days[-1]))
    _dated(prices, case.site.timezone)
    for axes in (powers, charges, prices):
        _legend(axes)
    return plot


def _stairs(
    axes: "Axes", days: "np.typing.ArrayLike", values: Sequence[float], label: str, colour: str
) -> None:
    axes.stairs(values, days, baseline=None, label=label, color=colour, linewidth=1.3)


def _dated(axes: "Axes", timezone: tzinfo) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(timezone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    formatter = dates.ConciseDateFormatter(locator, timezone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(formatter)


def _legend(axes: "Axes") -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)
