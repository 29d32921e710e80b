"""An operator's schedule, from a file or a topic. Neither is loaded unless it is in use."""

from dataclasses import replace

from agent.links.context import Context
from agent.outlook.source import Source
from agent.settings.sections.schedule import ScheduleSection
from strategies import Situation
from strategies.model.overlay import Overlay
from strategies.model.series import Series


def scheduled(situation: Situation, battery_w: Series | None) -> Situation:
    """The situation with this schedule over any other, unless it has expired."""
    if battery_w is None or battery_w.end_s <= situation.time_s:
        return situation
    below = situation.schedule
    return replace(situation, schedule=Overlay(battery_w, below) if below else battery_w)


def sources(context: Context) -> dict[str, Source]:
    section, found = context.settings[ScheduleSection], dict[str, Source]()
    if section.file:
        from agent.schedule import file

        found[file.NAME] = file.ScheduleFile(context, section.file)
    if section.topic:
        from agent.schedule import topic

        found[topic.NAME] = topic.ScheduleTopic(context, section.topic)
    return found
