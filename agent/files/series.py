"""The one reader of time series: history, forecasts and prices, as people save them.

``tables`` finds the times and numbers in a file, and ``meaning`` what they stand for.
"""

import math
from array import array
from dataclasses import dataclass, replace
from itertools import islice

from agent.files import words
from agent.files.job import Job
from agent.files.meaning.assembly import Assembly
from agent.files.meaning.chronology import put_in_order
from agent.files.meaning.roles import choose
from agent.files.tables.collect import Collector
from agent.files.tables.layout import find_layout
from agent.files.tables.rows import SAMPLE_ROWS, open_table
from agent.files.tables.split_dates import with_dates_joined
from strategies.model.series import Series


@dataclass(frozen=True)
class Reading:
    """A file's series, all on the same intervals, and how they were arrived at."""

    # By role, with NaN in gaps: price is per kWh, irradiance W/m², and all others mean W.
    series: dict[str, Series]
    origins: dict[str, str]  # for each role, its columns and their units
    format: str
    layout: str
    times: str
    offsets_s: tuple[int, ...]  # from UTC, on the first and the last day; none if it has none
    notes: tuple[str, ...]  # what was assumed, for a command to say


def read(job: Job) -> Reading:
    """Raises ``UndatedError`` if no row has a date."""
    plain = open_table(job)
    table = replace(plain, rows=lambda: with_dates_joined(plain.rows()))
    layout = find_layout(job, list(islice(table.rows(), SAMPLE_ROWS)))
    zone = job.hints.timezone or layout.timing.zone or job.timezone
    collector = Collector(job, table, layout, zone)
    registers, stamps = collector.collect(), collector.stamps
    changes = words.says_changes(layout.timing.heading)
    for register in registers:
        put_in_order(job, register, None if stamps.zoned else zone, changes)
    assembly = Assembly(job, layout, stamps, zone, chosen := choose(job, layout, registers))
    cells = {role: assembly.cells(role) for role in chosen}
    origins = {role: " + ".join(names) for role, names in assembly.origins.items()}
    if (grid_w := cells.pop("grid", None)) and not cells.keys() & {"import", "export"}:
        cells["import"], cells["export"] = _split(grid_w)
        origins["import"] = f"{origins['grid']} where positive"
        origins["export"] = f"{origins['grid']} where negative"
    if all(math.isnan(value) for each in cells.values() for value in each):
        raise job.error(None, "its rows cover no whole interval", "Give a longer period.")
    marks = "changes of state" if changes else f"interval {'ends' if assembly.ends else 'starts'}"
    if all(track.cumulative for tracks in chosen.values() for track in tracks):
        marks = "readings of a register"
    times = (marks, "with UTC offsets" if stamps.zoned else f"in {zone}", stamps.order)
    grid = assembly.grid
    return Reading(
        {role: Series(grid.start_s, grid.step_s, values) for role, values in cells.items()},
        {role: origins[role] for role in cells},
        table.format,
        layout.kind,
        ", ".join(filter(None, times)),
        stamps.outer_offsets_s,
        tuple(job.notes),
    )


def _split(grid_w: "array[float]") -> tuple["array[float]", "array[float]"]:
    """Import and export. The import takes over the array."""
    export_w = array("d", (0.0 if power_w >= 0 else -power_w for power_w in grid_w))
    for index, power_w in enumerate(export_w):
        if power_w > 0:
            grid_w[index] = 0.0
    return grid_w, export_w
