"""A site's load and PV, from whichever series a file holds."""

from array import array
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from agent.errors import bad_input
from agent.files.hints import NO_HINTS, Hints
from agent.files.series import read_file
from strategies.model.series import Series


@dataclass(frozen=True)
class Profile:
    """Mean W over the same intervals, with NaN in gaps."""

    load: Series
    pv: Series  # zero throughout if the file has none
    has_pv: bool
    notes: tuple[str, ...] = ()  # what was assumed, for the command to say


def read_profile(path: Path, timezone: tzinfo, hints: Hints = NO_HINTS) -> Profile:
    reading = read_file(path, timezone, hints)
    series = reading.series
    if "load" not in series:
        raise bad_input(path, None, "it holds no load", "Name the column load_w.")
    load = series["load"]
    zero = Series(load.start_s, load.step_s, array("d", [0.0]) * len(load.values))
    return Profile(load, series.get("pv", zero), "pv" in series, reading.notes)
