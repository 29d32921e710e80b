"""The month's highest 15-minute import, measured by the daemon and kept across restarts."""

import asyncio
import json
import math
import os
from dataclasses import replace
from pathlib import Path

from agent.daemon.moment import Moment
from agent.errors import InputError, bad_input
from agent.files.text import read_bytes, write_atomically
from agent.links.context import Context
from agent.links.tasks import in_thread
from agent.settings.sections.site import SiteSection
from strategies import Situation
from strategies.model.bill import Month, PeakTracker, month_of

FILE_NAME = "peak.json"
VERSION = 1
MAX_BYTES = 16 * 1024
# More than the present month is kept, so that a spell with a wrong clock cannot displace it.
KEPT_MONTHS = 12
SAVE_S = 60.0
LAST_SAVE_REAL_S = 2.0  # the longest that a slow disk may delay stopping
CLOCK_STEP_S = 2.0  # the wall clock has stepped if it parts from the monotonic one by this
MAX_GAP_S = 60.0  # a reading says nothing about a longer time


class MonthPeak:
    def __init__(self, context: Context) -> None:
        site = context.settings[SiteSection]
        self._context = context
        self._timezone = site.zone
        self._path = site.storage / FILE_NAME
        self._tracker = PeakTracker(self._timezone)
        self._previous: Moment | None = None
        self._saved: dict[Month, int] = {}

    def observe(self, moment: Moment) -> None:
        previous, self._previous = self._previous, moment
        if previous is None:
            return
        span_s = moment.at_s - previous.at_s
        if span_s > MAX_GAP_S or abs(moment.time_s - previous.time_s - span_s) > CLOCK_STEP_S:
            return
        month = month_of(moment.time_s, self._timezone)
        if month > month_of(previous.time_s, self._timezone):
            self._tracker.peaks_w.pop(month, None)  # only a clock that ran ahead can have set it
        if previous.measured:
            self._tracker.add(previous.time_s, moment.time_s, previous.measured.grid_w)

    def complete(self, situation: Situation) -> Situation:
        return replace(situation, month_peak_w=self._tracker.peak_w(situation.time_s))

    async def run(self) -> None:
        if not await self._load() or self._context.read_only:
            await asyncio.Event().wait()
        try:
            while True:
                await self._context.clock.sleep(SAVE_S)
                await self._save()
        finally:
            await asyncio.wait([asyncio.ensure_future(self._save())], timeout=LAST_SAVE_REAL_S)

    async def _load(self) -> bool:
        """Whether the file may be replaced."""
        try:
            self._saved = await in_thread(lambda: _read(self._path))
        except InputError as error:
            self._context.health.fault("peak_file", str(error))
            return False
        except ValueError:
            self._context.health.fault("peak_file", f"{self._path} is damaged, and starts afresh.")
        peaks_w = self._tracker.peaks_w
        for month, peak_w in self._saved.items():
            peaks_w[month] = max(peak_w, peaks_w.get(month, 0.0))
        return True

    async def _save(self) -> None:
        latest = list(self._tracker.peaks_w.items())[-KEPT_MONTHS:]
        peaks_w = {month: round(peak_w) for month, peak_w in latest}
        if peaks_w == self._saved:
            return
        try:
            await in_thread(lambda: _write(self._path, peaks_w))
        except OSError as error:
            cause = f"{self._path} cannot be written ({error.strerror})"
            self._context.health.fault("peak_file", f"{cause}: a restart would forget the peak.")
        else:
            self._saved = peaks_w
            self._context.health.clear("peak_file")


def _read(path: Path) -> dict[Month, int]:
    """Raises ``ValueError`` for a damaged file, and ``InputError`` for one to be left alone."""
    if not os.path.lexists(path):
        return {}
    try:
        stored = json.loads(read_bytes(path, MAX_BYTES))
        if stored["version"] > VERSION:
            fix = "Upgrade wattkeep, or delete the file. Until then a restart forgets the peak."
            raise bad_input(path, None, "a newer version of wattkeep wrote this file", fix)
        return {
            (int(name[:-3]), int(name[-2:])): max(0, math.floor(peak_w))
            for name, peak_w in stored["peaks_w"].items()
        }
    except (LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(path) from error


def _write(path: Path, peaks_w: dict[Month, int]) -> None:
    named = {f"{year}-{month:02}": peak_w for (year, month), peak_w in peaks_w.items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps({"version": VERSION, "peaks_w": named}).encode())
