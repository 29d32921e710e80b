"""A community's two plans as an HTML page with plots."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tools.community.results import Result
from tools.reports import page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_HOURS = 14 * 24  # a longer period is plotted by the day


def write_report(path: Path, result: Result, name: str) -> None:
    warnings = " ".join(f"{warning}." for warning in result.warnings())
    sharing = (
        "In each hour, the lesser of the members' withdrawal and their eligible injection is "
        "shared. What a battery took from the grid is not eligible."
    )
    costs = "Each cost is after the member's part of the incentive."
    parts = [
        page.Part("Totals", warnings, result.totals_table()),
        page.Part("Shared energy", sharing, plot=_sharing(result)),
        page.Part("Members", costs, result.members_table()),
    ]
    if any(each.stored.any() or each.heat_stored.any() for each in result.coordinated.schedules):
        words = "All members together. Each store ends the period as it began it."
        parts.insert(2, page.Part("Stores", words, plot=_stores(result)))
    page.write(path, f"Plan for {name}", " ".join(result.verdict()), parts)


def _times(result: Result) -> list[datetime]:
    community = result.coordinated.community
    return [datetime.fromtimestamp(edge_s, community.timezone) for edge_s in community.edges_s]


def _sharing(result: Result) -> "Figure":
    figure, colours, times = page.new_plot(height_in=5.2), page.COLOURS, _times(result)
    hours = result.coordinated.community.hour_starts
    firsts = np.arange(0, len(hours), 24 if len(hours) > MAX_HOURS else 1)
    edges = [*(times[step] for step in hours[firsts].tolist()), times[-1]]
    rows = figure.subplots(2, sharex=True, sharey=True)
    for axes, (name, outcome) in zip(rows, result.outcomes.items(), strict=True):
        shared, withdrawn, eligible = (
            np.add.reduceat(hourly, firsts)[[*range(len(firsts)), -1]]
            for hourly in (outcome.shared, outcome.withdrawn.sum(0), outcome.eligible.sum(0))
        )
        style = {"step": "post", "alpha": 0.5, "linewidth": 0, "color": colours["battery"]}
        axes.fill_between(edges, shared, label="shared", **style)
        axes.step(edges, withdrawn, where="post", label="withdrawn", color=colours["grid"])
        axes.step(edges, eligible, where="post", label="eligible injection", color=colours["pv"])
        axes.set_title(name, loc="left")
        axes.set_ylabel("kWh a day" if len(hours) > MAX_HOURS else "kWh an hour")
        axes.margins(x=0)
    rows[0].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _stores(result: Result) -> "Figure":
    figure, times = page.new_plot(), _times(result)
    axes = figure.subplots()
    for label, field, kind in (
        ("batteries", "stored", "battery"),
        ("heat", "heat_stored", "price"),
    ):
        for line, (name, outcome) in zip(("--", "-"), result.outcomes.items(), strict=True):
            stored = np.sum([getattr(each, field) for each in outcome.schedules], axis=0)
            if stored.any():
                axes.plot(
                    np.array(times),
                    stored,
                    line,
                    label=f"{label}, {name}",
                    color=page.COLOURS[kind],
                )
    axes.set_ylabel("stored, kWh")
    axes.margins(x=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
