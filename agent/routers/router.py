"""What every router is, and the keys that all share."""

import math
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import ClassVar, Protocol

from agent.links.context import Context
from agent.settings import values
from agent.settings.schema import Section, Settings, key
from agent.settings.sections.site import SiteSection
from agent.settings.sections.strategy import StrategySection
from strategies.control.snapshot import Command


@dataclass(frozen=True)
class Report:
    """What a router has just measured. None is a value that this report does not hold."""

    soc_pct: float | None = None
    battery_w: float | None = None  # positive on charge
    pv_w: float | None = None  # positive when producing


class Router(Protocol):
    """One live connection. Both methods raise ``DeviceError`` on a fault."""

    def reports(self) -> AsyncIterator[Report]:
        """Yield each measurement as it arrives."""

    async def send(self, command: Command) -> None:
        """Apply a command. The same one comes again every ``repeat_s``."""


@dataclass(frozen=True, kw_only=True)
class RouterSection(Section):
    """The inverter or energy router that runs the battery. See [Devices](devices.md)."""

    NAME = "router"
    TYPES: ClassVar = {
        "mqtt": "agent.routers.mqtt:MqttRouterSection",
        "sunspec": "agent.routers.sunspec:SunSpecRouterSection",
        "victron": "agent.routers.victron:VictronRouterSection",
    }
    DEFAULT_TYPE = "mqtt"

    repeat_s: float = key(
        values.number(0.5, 30), 3.0, "An unchanged command is sent again after this long."
    )
    stale_after_s: float | None = key(
        values.number(1, 3600),
        None,
        "With any of its readings this old, the site goes to the safe state.",
        "the meter's",
    )

    def target(self, settings: Settings) -> str:
        """Which battery this section commands. Two that give the same text would fight over it."""
        raise NotImplementedError

    def cautions(self, settings: Settings) -> Iterator[str]:
        """What this router cannot do for this site, short of a reason to refuse it."""
        return iter(())

    def connect(self, context: Context, safe: Command) -> AbstractAsyncContextManager[Router]:
        """Connect, and arrange for ``safe`` to take over when the connection ends in any way.

        A device that can run the site alone gets its own mode back instead.
        With ``context.read_only``, nothing is written or arranged.
        """
        raise NotImplementedError


def export_limit_w(settings: Settings) -> float:
    """The most that the site promises to export, by whichever sections were loaded."""
    site, strategy = settings.get(SiteSection), settings.get(StrategySection)
    if strategy and strategy.name == "unircon":
        return 0.0
    return site.max_export_w if site else math.inf
