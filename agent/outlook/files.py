"""Forecasts and prices from files, read again whenever they change."""

from dataclasses import replace
from pathlib import Path

import structlog

from agent.daemon.moment import Moment
from agent.files.job import Job
from agent.files.watched import WatchedFile
from agent.links.context import Context
from agent.links.tasks import in_thread
from agent.outlook.overlay import overlaid, stand_in
from agent.outlook.source import Source
from agent.settings.sections.forecast import data_files
from strategies import Situation
from strategies.model.series import DailyProfile, Series

log = structlog.get_logger()

REFRESH_S = 10.0


class File:
    def __init__(self, context: Context, name: str, job: Job) -> None:
        self._context, self._name, self._job = context, name, job
        self._role = job.role or ""
        self._notes: list[str] = []
        self._file = WatchedFile(Path(job.source), self._read)
        self._file.refresh()

    def observe(self, moment: Moment) -> None:
        pass

    def complete(self, situation: Situation) -> Situation:
        return overlaid(situation, self._role, self._file.content)

    async def run(self) -> None:
        clock, health, file = self._context.clock, self._context.health, self._file
        while True:
            await clock.sleep(REFRESH_S)
            await in_thread(file.refresh)
            if file.error:
                health.fault(self._name, f"{file.error} The last good one is in use.")
            elif isinstance(file.content, Series) and file.content.end_s <= clock.now_s():
                health.fault(self._name, f"{file.path} has run out. {stand_in(self._role)}")
            else:
                health.clear(self._name)

    def _read(self, path: Path) -> Series | DailyProfile:
        from agent.files.curve import read_curve

        job = replace(self._job, notes=[])
        curve = read_curve(job)
        if job.notes and job.notes != self._notes:
            log.warning("assumed", file=str(path), note=" ".join(job.notes))
        self._notes = job.notes
        return curve


def sources(context: Context) -> dict[str, Source]:
    return {name: File(context, name, job) for name, job in data_files(context.settings).items()}
