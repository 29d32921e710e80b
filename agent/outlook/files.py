"""Forecasts from files, read again whenever they change."""

from dataclasses import replace

from agent.daemon.moment import Moment
from agent.files.hourly import read_hourly
from agent.files.watched import WatchedFile
from agent.links.context import Context
from agent.links.tasks import in_thread
from agent.outlook.source import Source
from agent.settings.sections.forecast import ForecastSection
from strategies import Situation
from strategies.model.series import DailyProfile

REFRESH_S = 10.0


class Files:
    def __init__(self, context: Context) -> None:
        self._context = context
        section = context.settings[ForecastSection]
        paths = {"pv_file": section.pv_file, "load_file": section.load_file}
        self._files = {name: WatchedFile(path, read_hourly) for name, path in paths.items() if path}
        for file in self._files.values():
            file.refresh()

    def observe(self, moment: Moment) -> None:
        pass

    async def run(self) -> None:
        while True:
            await self._context.clock.sleep(REFRESH_S)
            for name, file in self._files.items():
                await in_thread(file.refresh)
                if file.error:
                    self._context.health.fault(name, f"{file.error} The last good one is in use.")
                else:
                    self._context.health.clear(name)

    def complete(self, situation: Situation) -> Situation:
        """The situation with what is known of the future. It does no I/O."""
        profiles = {
            name: DailyProfile(file.content, situation.site.timezone)
            for name, file in self._files.items()
            if file.content
        }
        return replace(
            situation, pv_forecast=profiles.get("pv_file"), load_forecast=profiles.get("load_file")
        )


def sources(context: Context) -> dict[str, Source]:
    return {"files": Files(context)}
