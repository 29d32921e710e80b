"""A site's load and PV, from whichever series a file holds."""

from array import array
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

from agent.files.hints import NO_HINTS, Hints
from agent.files.job import Job
from agent.files.series import Reading, read
from strategies.model.series import Series


@dataclass(frozen=True)
class Profile:
    """Mean W over the same intervals, with NaN in gaps."""

    load: Series
    pv: Series  # zero throughout if the file has none
    has_pv: bool
    notes: tuple[str, ...] = ()  # what was assumed, for the command to say


def read_profile(path: Path, timezone: tzinfo, hints: Hints = NO_HINTS) -> Profile:
    job = Job(path, timezone, hints, "load")
    reading = read(job)
    load, pv = load_of(job, reading), reading.series.get("pv")
    export = None if "load" in reading.series else reading.series.get("export")
    if not pv and export and any(power_w > 0 for power_w in export.values):
        # That is all of the PV that a battery could have stored.
        job.note(f"The file has no PV: its export, {reading.origins['export']}, is taken as PV.")
        pv = export
    zero = array("d", [0.0]) * (0 if pv else len(load.values))
    return Profile(load, pv or replace(load, values=zero), pv is not None, tuple(job.notes))


def load_of(job: Job, reading: Reading) -> Series:
    series = reading.series
    if "load" in series:
        return series["load"]
    if "import" not in series:
        cause = f"it holds no load and no import, only {' and '.join(series)}"
        raise job.error(None, cause, f"Choose a column with {job.option('load=NAME')}.")
    if "pv" in series and "export" in series:
        job.note("The file has no load: it is taken as import + PV - export, with no battery.")
        flows = zip(*(series[role].values for role in ("import", "pv", "export")), strict=True)
        # Meters that are read moments apart can add up to a little below zero.
        load_w = array("d", (max(bought + made - sold, 0.0) for bought, made, sold in flows))
        return replace(series["import"], values=load_w)
    job.note("The file has no load: the import from the grid is taken as the load.")
    return series["import"]
