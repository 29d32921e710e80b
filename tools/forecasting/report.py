"""The HTML page that training writes beside a model."""

from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from strategies.forecasting.days import Floats
from strategies.forecasting.model import LoadModel
from tools.forecasting.scoring import Trace
from tools.forecasting.training import Days
from tools.reports import page
from tools.reports.page import COLOURS, Part

if TYPE_CHECKING:  # without the pc extra, it is for ``page`` to say what is missing
    from matplotlib.figure import Figure

_KINDS = ("Workdays", "Saturdays", "Sundays and holidays")
_KIND_COLOURS = (COLOURS["grid"], COLOURS["pv"], COLOURS["price"])
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_SHOWN_H = 7 * 24


def write(
    path: Path,
    source: Path,
    model: LoadModel,
    days: Days,
    held_back: Trace | None,
    start: LoadModel | None,
) -> None:
    country = model.calendar.country
    lead = (
        f"Trained on {len(days.dates)} days of {source.name}, from {days.dates[0]} to"
        f" {days.dates[-1]}, on the clock of {model.timezone}. "
        + (f"The holidays of {country} count as Sundays." if country else "It knows no holidays.")
    )
    if start:
        lead += f" It goes on from a model that had learned until {start.last_day}."
    parts = [*_errors(model, held_back), *_METHOD_PARTS.get(model.method, _nothing)(model, days)]
    if days.skipped:
        parts.append(Part("Skipped days", table=[("days", "reason"), *days.skipped_spans()]))
    page.write(path, "Load model", lead, parts)


def _errors(model: LoadModel, trace: Trace | None) -> list[Part]:
    heading, name = "Errors on held-back days", model.method
    if trace is None:
        return [Part(heading, "The history is too short to hold any back.")]
    times = [datetime.fromtimestamp(each, model.timezone) for each in trace.times_s]
    words = (
        f"A second model was trained without the days from {times[0].date()} on, and each of them"
        f" was forecast at its midnight. {name} is that model given the days before, and"
        f" {name}_alone the same given only the date. The daemon runs default_{name} with this"
        " model, and default without. The errors are of hourly means."
    )
    plot = page.new_plot()
    axes = plot.add_subplot()
    clock = np.array([each.replace(tzinfo=None) for each in times[-_SHOWN_H:]], "datetime64[s]")
    lines = {
        "measured": (trace.actual_w, COLOURS["load"]),
        f"{name}_alone": (trace.forecasts_w[f"{name}_alone"], COLOURS["pv"]),
        f"default_{name}": (trace.forecasts_w[f"default_{name}"], COLOURS["grid"]),
    }
    for label, (powers_w, colour) in lines.items():
        axes.step(clock, powers_w[-_SHOWN_H:], where="post", label=label, color=colour, lw=1.2)
    axes.set_ylabel("load, W")
    plot.legend(loc="outside upper right", ncols=3)
    return [Part(heading, words, trace.table()), Part("The last held-back week", plot=plot)]


def _nothing(model: LoadModel, days: Days) -> list[Part]:
    return []


def _map(model: LoadModel, days: Days) -> list[Part]:
    arrays = {name: np.reshape(each.values, each.shape) for name, each in model.arrays.items()}
    typical_w, cells = arrays["typical_w"], arrays["held_cells"]
    kinds = np.maximum(0, arrays["held_weekdays"] - 4).astype(int)
    columns = typical_w.shape[1]
    table = [["Cell", "kWh a day", *_KINDS, "Days"]]
    for cell in np.unique(cells).astype(int):
        held = np.flatnonzero(cells == cell)
        by_month: dict[str, list[str]] = {}
        for day in (days.dates[index] for index in held):
            month = f"{_MONTHS[day.month - 1]}\xa0{day.year}"
            by_month.setdefault(month, []).append(str(day.day))
        table.append(
            [
                _cell_name(*divmod(cell, columns)),
                f"{typical_w[divmod(cell, columns)].sum() / 1000:.1f}",
                *map(str, np.bincount(kinds[held], minlength=len(_KINDS))),
                "; ".join(f"{', '.join(each)}\xa0{month}" for month, each in by_month.items()),
            ]
        )
    words = (
        "Each cell's typical day in black, from midnight to midnight, over the days that it holds."
        " Neighbouring cells hold days that are alike in profile, day type and season."
    )
    return [
        Part("The map's typical days", words, plot=_map_plot(typical_w, cells, kinds, days)),
        Part("The days that each cell holds", table=table),
    ]


def _map_plot(typical_w: Floats, cells: Floats, kinds: np.ndarray, days: Days) -> "Figure":
    """All cells share one pair of axes, as hundreds of subplots would take many seconds."""
    rows, columns, _ = typical_w.shape
    low_w = min(0.0, typical_w.min())
    high_w = max(typical_w.max(), float(np.quantile(days.loads_w, 0.995)), low_w + 1)
    plot = page.new_plot(min(12, max(3, 8 * rows / columns)))
    axes = plot.add_subplot()

    def draw(cell: Floats, loads_w: Floats, **style: object) -> None:
        row, column = np.divmod(cell[:, None], columns)
        across = column + 0.05 + 0.9 * np.append((np.arange(24) + 0.5) / 24, np.nan)
        share = np.minimum(1.1, (loads_w - low_w) / (high_w - low_w))
        up = rows - row - 0.97 + 0.8 * np.pad(share, ((0, 0), (0, 1)))
        axes.plot(across.ravel(), up.ravel(), **style)  # type: ignore[arg-type]

    for kind, (label, colour) in enumerate(zip(_KINDS, _KIND_COLOURS, strict=True)):
        chosen = kinds == kind
        draw(cells[chosen], days.loads_w[chosen], color=colour, lw=0.6, alpha=0.6, label=label)
    draw(np.arange(rows * columns, dtype=float), typical_w.reshape(-1, 24), color="black", lw=1.3)
    for row, column in np.ndindex(rows, columns):
        label = f"{_cell_name(row, column)}: {np.sum(cells == row * columns + column)}"
        axes.text(column + 0.04, rows - row - 0.04, label, va="top", size=min(8, 80 / columns))
    axes.set(xlim=(0, columns), ylim=(0, rows), xticks=range(columns + 1), yticks=range(rows + 1))
    axes.tick_params(length=0, labelbottom=False, labelleft=False)
    axes.set_xlabel(
        f"Each cell's height is {(high_w - low_w) / 0.8:.0f} W. Its label counts its days."
    )
    plot.legend(loc="outside upper right", ncols=3)
    return plot


def _cell_name(row: int, column: int) -> str:
    return f"{chr(ord('A') + row)}{column + 1}"


_METHOD_PARTS: Mapping[str, Callable[[LoadModel, Days], list[Part]]] = {"som": _map}
