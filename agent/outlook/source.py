"""What every source of forecasts or prices is."""

from typing import Protocol

from agent.daemon.moment import Service
from strategies import Situation


class Source(Service, Protocol):
    def complete(self, situation: Situation) -> Situation:
        """The situation with what this source adds. It runs on the event loop: no I/O."""
