"""A schedule in a file, read again whenever it changes. Deleting the file withdraws it."""

import os
from pathlib import Path

import structlog

from agent.daemon.moment import Moment
from agent.files.watched import WatchedFile
from agent.links.context import Context
from agent.links.tasks import in_thread
from agent.outlook.files import REFRESH_S
from agent.outlook.schedule import scheduled
from agent.schedule import reading
from agent.settings.sections.schedule import ScheduleSection
from agent.settings.sections.site import SiteSection
from strategies import Situation
from strategies.model.series import Series

log = structlog.get_logger()

NAME = "schedule_file"


class ScheduleFile:
    def __init__(self, context: Context, path: Path) -> None:
        self._context = context
        self._file = WatchedFile(path, self._read)
        self._file.refresh()
        # A daemon starts whatever the operator has delivered. A check says what is wrong.
        if self._file.error and context.read_only:
            raise self._file.error

    def observe(self, moment: Moment) -> None:
        pass

    def complete(self, situation: Situation) -> Situation:
        return scheduled(situation, self._file.content)

    async def run(self) -> None:
        while True:
            error = self._file.error
            held = " The last good one is in use." if self._file.content else ""
            self._context.health.report(NAME, f"{error}{held}" if error else None)
            await self._context.clock.sleep(REFRESH_S)
            await in_thread(self._file.refresh)

    def _read(self, path: Path) -> Series | None:
        if not os.path.lexists(path):
            log.info("no schedule", file=str(path))
            return None
        settings = self._context.settings
        zone = settings[SiteSection].zone
        schedule = reading.read_file(path, zone, settings[ScheduleSection].read)
        log.info("schedule read", file=str(path), **schedule.summary(zone))
        return schedule.battery_w
