"""Energy totals that never go back.

Home Assistant takes a total that falls by a tenth for a new meter, and books all of it again. So
a total is shown only once it is on the disk, and it is kept apart from the history.
"""

import asyncio
import json
import threading
from collections.abc import Callable

import structlog

from agent.daemon.moment import Moment
from agent.errors import DeviceError
from agent.files.text import write_atomically
from agent.links import payloads
from agent.links.context import Context
from agent.links.tasks import in_thread
from agent.settings.sections.site import SiteSection
from agent.web.counters import EnergyCounters
from agent.web.status import ENERGIES
from strategies.model.site import Site

log = structlog.get_logger()

NAME = "energy totals"
FILE_NAME = "energy-totals.json"
VERSION = 1
SAVE_EVERY_S = 300.0  # the step of Home Assistant's statistics
SAVE_EARLY_S = 10.0  # so that energy is booked in the step in which it flowed
LAST_WRITE_S = 5.0
MAX_FILE_BYTES = 4096
MAX_TOTAL_WH = 1e13


class EnergyTotals:
    def __init__(self, context: Context, site: Site) -> None:
        self.on_change: Callable[[], None] = lambda: None
        self._context = context
        self._path = context.settings[SiteSection].storage / FILE_NAME
        self._counters = EnergyCounters(site)
        self._at_start_wh = dict.fromkeys(ENERGIES, 0.0)
        self._safe_wh = dict.fromkeys(ENERGIES, 0)
        self._loaded = False
        self._disk = threading.Lock()

    @property
    def safe_wh(self) -> dict[str, int] | None:
        """What a power cut cannot take back. None until the file has been read."""
        return dict(self._safe_wh) if self._loaded else None

    def observe(self, moment: Moment) -> None:
        self._counters.observe(moment)

    def resume_from(self, published: object) -> None:
        """Never show less than the broker has kept, as the disk may be new or from a backup."""
        if totals_wh := _totals_in(published):
            self._raise_safe(totals_wh)
            for name, total_wh in totals_wh.items():
                at_start_wh = total_wh - self._counters.wh[name]
                self._at_start_wh[name] = max(self._at_start_wh[name], at_start_wh)

    async def run(self) -> None:
        clock = self._context.clock
        if not self._loaded:
            totals_wh = await in_thread(self._read)
            for name, total_wh in totals_wh.items():
                self._at_start_wh[name] = max(self._at_start_wh[name], total_wh)
            self._loaded = True
            self._raise_safe(totals_wh)
        try:
            while True:
                self._raise_safe(await in_thread(self._write))
                self._context.health.clear(NAME)
                wait_s = SAVE_EVERY_S - (clock.now_s() + SAVE_EARLY_S) % SAVE_EVERY_S
                await clock.sleep(wait_s + 1)
        except asyncio.CancelledError:
            last = in_thread(self._write)
            last.add_done_callback(asyncio.Future.exception)  # nobody is left to tell
            await asyncio.wait([last], timeout=LAST_WRITE_S)
            raise

    def _raise_safe(self, totals_wh: dict[str, int]) -> None:
        for name, total_wh in totals_wh.items():
            self._safe_wh[name] = max(self._safe_wh[name], total_wh)
        self.on_change()

    def _read(self) -> dict[str, int]:
        try:
            with self._path.open("rb") as file:
                document = payloads.parse(file.read(MAX_FILE_BYTES))
        except FileNotFoundError:
            return {}
        version = payloads.number_in(document, "version") or 0
        if version > VERSION:
            raise DeviceError(f"{self._path} has the newer format {version:g}; upgrade wattkeep")
        if not (totals_wh := _totals_in(document)):
            log.error("energy totals damaged: the broker's copy is used", file=str(self._path))
        return totals_wh

    def _write(self) -> dict[str, int]:
        with self._disk:
            counted_wh = self._counters.wh
            totals_wh = {key: round(self._at_start_wh[key] + counted_wh[key]) for key in ENERGIES}
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, json.dumps({"version": VERSION, **totals_wh}).encode())
        return totals_wh


def _totals_in(document: object) -> dict[str, int]:
    """All of them, or none."""
    found = {name: payloads.number_in(document, name) for name in ENERGIES}
    valid = {k: round(wh) for k, wh in found.items() if wh is not None and 0 <= wh < MAX_TOTAL_WH}
    return valid if len(valid) == len(ENERGIES) else {}
