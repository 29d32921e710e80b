"""A plan as an HTML page with plots."""

from pathlib import Path
from typing import TYPE_CHECKING

from strategies.planning.problem import Plan
from tools.planning.results import local_edges, steps_table, totals_table
from tools.reports import page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LISTED_STEPS = 200


def write_report(path: Path, plan: Plan, name: str, currency: str) -> None:
    problem = plan.problem
    first, *_, last = local_edges(problem)
    lead = (
        f"From {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} ({problem.site.timezone}), for the "
        f"objective {problem.objective}. The plan knows load, PV and prices in advance."
    )
    warnings = " ".join(f"{warning}." for warning in plan.warnings)
    signs = "The battery is positive while it charges, and the grid while the site imports."
    parts = [
        page.Part("Totals", warnings, totals_table(plan, currency)),
        page.Part("Schedule", signs, plot=_plot(plan, currency)),
    ]
    if len(plan.grid_w) <= MAX_LISTED_STEPS:
        parts.append(
            page.Part("Steps", "The charge is that at each step's end.", steps_table(plan))
        )
    page.write(path, f"Plan for {name}", lead, parts)


def _plot(plan: Plan, currency: str) -> "Figure":
    problem, colours = plan.problem, page.COLOURS
    figure = page.new_plot(height_in=7.5)
    site, flows, charge, prices = figure.subplots(4, sharex=True, height_ratios=[3, 3, 2, 2])
    times = local_edges(problem)
    for axes, label, kind, powers_w, filled in (
        (site, "PV", "pv", problem.pv_w, True),
        (site, "curtailed", "curtailed", plan.curtailed_w, True),
        (site, "load", "load", problem.load_w, False),
        (flows, "battery", "battery", plan.battery_w, True),
        (flows, "grid", "grid", plan.grid_w, False),
    ):
        if any(powers_w) or axes is flows:
            heights_kw = [power_w / 1000 for power_w in (*powers_w, powers_w[-1])]
            style = {"label": label, "color": colours[kind]}
            if filled:
                axes.fill_between(times, heights_kw, step="post", alpha=0.5, linewidth=0, **style)
            else:
                axes.step(times, heights_kw, where="post", **style)
    charge.plot(times, [problem.soc_pct, *plan.soc_pct], color=colours["battery"])
    charge.set(ylabel="charge, %", ylim=(-3, 103))
    for label, line, values in zip(("buy", "sell"), ("-", "--"), problem.prices, strict=True):
        heights = [*values, values[-1]]
        prices.step(times, heights, line, where="post", label=label, color=colours["price"])
    for axes, unit in ((site, "kW"), (flows, "kW"), (prices, f"{currency} per kWh".strip())):
        axes.set_ylabel(unit)
        axes.margins(x=0)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
