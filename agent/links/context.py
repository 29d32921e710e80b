"""What a device or a service is opened with."""

from dataclasses import dataclass
from functools import cached_property

from agent.clock import Clock
from agent.links.health import Health
from agent.settings.schema import Settings


@dataclass(frozen=True)
class Context:
    settings: Settings
    clock: Clock = Clock()  # noqa: RUF009 - frozen
    read_only: bool = False  # if so, nothing may be written to any device

    @cached_property
    def health(self) -> Health:
        return Health(self.clock)
