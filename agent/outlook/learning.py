"""The forecaster in the daemon: it learns from every cycle, and remembers across restarts."""

import asyncio
import contextlib
import copy
import threading
from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo

import structlog

from agent.daemon.moment import Moment
from agent.errors import InputError
from agent.files.watched import WatchedFile
from agent.links.context import Context
from agent.links.supervisor import describe
from agent.links.tasks import in_thread
from agent.outlook import learned_file
from agent.outlook.model_file import read_model
from agent.outlook.source import Source
from agent.settings.sections.forecast import ForecastSection
from agent.settings.sections.site import SiteSection
from agent.settings.sections.strategy import StrategySection
from strategies import Situation
from strategies.forecasting.history import History
from strategies.forecasting.model import LoadModel

log = structlog.get_logger()

REFRESH_S = 60.0
SAVE_EVERY_S = 3600.0  # spares the SD card; a power cut loses no more than this
LAST_SAVE_S = 3.0  # how long a stop waits for the disk, in real time
LONGEST_CYCLE_S = 300.0  # over a longer pause, the last reading says nothing

# These look at no forecast, so they only record, and the daemon stays free of numpy.
_BLIND_STRATEGIES = ("unircon", "self_consumption")


class Learning:
    def __init__(self, context: Context) -> None:
        site, model_path = (
            context.settings[SiteSection],
            context.settings[ForecastSection].load_model,
        )
        self._context = context
        self._zone = site.zone
        self._path = site.storage / learned_file.FILE_NAME
        self._history = History()
        self._last: Moment | None = None
        self._restored = self._learned = False
        self._writing = threading.Lock()
        self._model = WatchedFile(model_path, read_model) if model_path else None
        if self._model:
            self._model.refresh()
            if self._model.error:
                raise self._model.error
        # So that the very first order is informed. ``run`` deals with a file that is unfit.
        with contextlib.suppress(InputError, OSError):
            self._history = learned_file.read_history(self._path)
        self._complete = self._forecaster(self._model.content if self._model else None)

    def observe(self, moment: Moment) -> None:
        last, self._last = self._last, moment
        if last and (was := last.measured) and moment.at_s - last.at_s <= LONGEST_CYCLE_S:
            # The length is the monotonic clock's, so a step of the wall clock invents no hours.
            start_s = moment.time_s - (moment.at_s - last.at_s)
            self._history.learn(start_s, moment.time_s, was.load_w, was.pv_w, was.pv_curtailed)
            self._learned = True

    def complete(self, situation: Situation) -> Situation:
        return self._complete(situation)

    async def run(self) -> None:
        clock = self._context.clock
        try:
            while True:
                await self._keep()
                due_s = clock.monotonic_s() + SAVE_EVERY_S
                while clock.monotonic_s() < due_s:
                    await clock.sleep(REFRESH_S)
                    await self._refresh_model()
        finally:
            if self._restored:
                saving = asyncio.ensure_future(self._keep())
                await asyncio.wait([saving], timeout=LAST_SAVE_S)
                saving.cancel()

    def _forecaster(self, model: LoadModel | None) -> Callable[[Situation], Situation]:
        if self._context.settings[StrategySection].name in _BLIND_STRATEGIES:
            return lambda situation: situation
        from strategies.forecasting.forecaster import Forecaster

        if model and _offsets(model.timezone) != _offsets(self._zone):
            log.warning(
                "load_model was trained in another time zone, so its hours may be shifted",
                model=str(model.timezone),
                site=str(self._zone),
            )
        return Forecaster(self._zone, model, self._history).complete

    async def _refresh_model(self) -> None:
        if not self._model:
            return
        before, health = self._model.content, self._context.health
        await in_thread(self._model.refresh)
        if self._model.content is not before:
            self._complete = self._forecaster(self._model.content)
        if self._model.error:
            health.fault("load_model", f"{self._model.error} The last good one is in use.")
        else:
            health.clear("load_model")

    async def _keep(self) -> None:
        """Nothing is written over a file that has not been read or set aside."""
        try:
            if not self._restored:
                # Read again: after a reload, the old daemon saved later than this one was built.
                stored = await in_thread(self._read)
                for name, track in self._history.tracks.items():
                    track.fill_from(stored.tracks[name])
                self._restored = True
            elif self._learned and not self._context.read_only:
                history = copy.deepcopy(self._history)
                await in_thread(lambda: self._write(history))
        except OSError as error:
            self._context.health.fault("learning", f"cannot keep {self._path}: {describe(error)}")
        else:
            self._context.health.clear("learning")

    def _read(self) -> History:
        try:
            return learned_file.read_history(self._path)
        except InputError as error:
            kept = self._path if self._context.read_only else learned_file.set_aside(self._path)
            log.error("learning starts afresh", cause=error.problems[0].cause, kept_as=str(kept))
            return History()

    def _write(self, history: History) -> None:
        with self._writing:  # a stop may come while the hourly write still runs
            learned_file.write_history(self._path, history)


def _offsets(zone: tzinfo) -> list[timedelta | None]:
    """Zones of different names may keep the same time, in winter and in summer."""
    return [datetime(2025, month, 1, tzinfo=zone).utcoffset() for month in (1, 7)]


def sources(context: Context) -> dict[str, Source]:
    return {"learning": Learning(context)}
