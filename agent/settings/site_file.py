"""Loads a site file, and reports all of its problems at once."""

from collections.abc import Iterable
from pathlib import Path

from agent.errors import InputError, Problem, suggest
from agent.settings import lessag
from agent.settings.ini import NO_SECTION, Block, apply_override, read_ini
from agent.settings.schema import Settings, fill, locate, resolve

# Every section that a site file may hold, in the manual's order.
SECTIONS = {
    "site": "agent.settings.sections.site:SiteSection",
    "strategy": "agent.settings.sections.strategy:StrategySection",
    "battery": "agent.settings.sections.battery:BatterySection",
    "tariff": "agent.settings.sections.tariff:TariffSection",
    "forecast": "agent.settings.sections.forecast:ForecastSection",
    "meter": "agent.meters.meter:MeterSection",
    "router": "agent.routers.router:RouterSection",
    "mqtt": "agent.settings.sections.mqtt:MqttSection",
    "web": "agent.settings.sections.web:WebSection",
    "home_assistant": "agent.settings.sections.home_assistant:HomeAssistantSection",
    "schedule": "agent.settings.sections.schedule:ScheduleSection",
    "profess": "agent.settings.sections.profess:ProfessSection",
    "sizing": "agent.settings.sections.sizing:SizingSection",
    "generators": "agent.settings.sections.sizing:GeneratorsSection",
}
MODEL_SECTIONS = ("site", "strategy", "battery", "tariff")
DAEMON_SECTIONS = (
    *MODEL_SECTIONS,
    *("forecast", "meter", "router", "mqtt", "web", "home_assistant", "schedule"),
)
MAX_PROBLEMS = 30
_SECRET_KEYS = ("password_file", "key_file")


def load(
    path: Path, overrides: Iterable[str], names: Iterable[str], with_secrets: bool = True
) -> Settings:
    """Read and check the named sections. The others need only be spelt right.

    A command that logs in nowhere goes without the secrets, which only the service may read.
    """
    problems: list[Problem] = []
    blocks = read_ini(path, problems)
    lessag.translate(blocks.pop(NO_SECTION), blocks, problems)
    for override in overrides:
        apply_override(blocks, override, problems)
    for name, block in blocks.items():
        if name not in SECTIONS:
            cause = f"there is no section [{block.title}]"
            problems.append(Problem(block.source, block.line, cause, suggest(name, SECTIONS)))

    sections = {}
    for name in names:
        block = blocks.setdefault(name, Block(name, path))
        if not with_secrets:
            block.entries = {k: v for k, v in block.entries.items() if k not in _SECRET_KEYS}
        if section := fill(resolve(SECTIONS[name]), block, problems):
            sections[name] = section
    settings = Settings(path, sections)
    for name, section in sections.items():
        problems.extend(locate(blocks[name], fault) for fault in section.faults(settings))
    if problems:
        problems.sort(key=lambda problem: (problem.source != path, problem.line or 1e9))
        raise InputError(*problems[:MAX_PROBLEMS])
    return settings
