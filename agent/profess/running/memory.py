"""What an optimisation has learned of the load and the PV from its readings."""

import contextlib
import copy
import math
from pathlib import Path

import structlog

from agent.errors import InputError
from agent.links.context import Context
from agent.links.supervisor import describe
from agent.links.tasks import in_thread
from agent.outlook import learned_file
from agent.outlook.learning import SAVE_EVERY_S
from agent.settings.sections.profess import ProfessSection
from agent.settings.sections.site import SiteSection
from strategies.forecasting.forecaster import Forecaster
from strategies.forecasting.history import History

log = structlog.get_logger()


class Memory:
    def __init__(self, context: Context, path: Path) -> None:
        self._clock, self._path = context.clock, path
        self._longest_s = context.settings[ProfessSection].stale_after_s
        try:
            self._history = learned_file.read_history(path)
        except InputError as error:
            log.error("learning starts afresh", file=str(path), cause=error.problems[0].cause)
            self._history = History()
            with contextlib.suppress(OSError):
                learned_file.set_aside(path)
        self.forecaster = Forecaster(context.settings[SiteSection].zone, None, self._history)
        self._last = self._clock.monotonic_s(), math.nan, math.nan
        self._unsaved = False

    def observe(self, load_w: float, pv_w: float) -> None:
        """Each reading holds until the next, or until it is stale."""
        at_s, now_s = self._clock.monotonic_s(), self._clock.now_s()
        (since_s, was_load_w, was_pv_w), self._last = self._last, (at_s, load_w, pv_w)
        start_s = now_s - (at_s - since_s)
        end_s = min(now_s, start_s + self._longest_s)
        self.forecaster.learn(start_s, end_s, was_load_w, was_pv_w)
        self._unsaved |= math.isfinite(was_load_w) or math.isfinite(was_pv_w)

    async def run(self) -> None:
        while True:
            await self._clock.sleep(SAVE_EVERY_S)
            await self.save()

    async def save(self) -> None:
        if not self._unsaved:
            return
        history, self._unsaved = copy.deepcopy(self._history), False
        try:
            await in_thread(lambda: learned_file.write_history(self._path, history))
        except OSError as error:
            log.warning(
                "what was learned is not saved", file=str(self._path), cause=describe(error)
            )
