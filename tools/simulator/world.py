"""The plant on a clock, as the simulated devices see it."""

import ipaddress
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Any

from agent.errors import bad_input
from agent.links.context import Context
from agent.meters.meter import MeterReading
from tools.simulator.plant import Plant


@dataclass(frozen=True)
class World:
    context: Context
    _plant: Plant
    report_s: float = 2.0  # how often a router that sends by itself does so

    @property
    def plant(self) -> Plant:
        """The plant as it is at this instant."""
        self._plant.advance(self.context.clock.now_s())
        return self._plant

    def meter_reading(self) -> MeterReading:
        plant = self.plant
        return MeterReading(plant.grid_w, plant.totals.import_wh, plant.totals.export_wh)

    def loopback(self, host: str) -> str:
        """Made-up readings must never reach a real site, so the simulator stays on this machine."""
        try:
            local = host == "localhost" or ipaddress.ip_address(host).is_loopback
        except ValueError:
            local = False
        if not local:
            cause = f"the simulator works on this machine only, and {host} is another"
            raise bad_input(self.context.settings.path, None, cause, "Use 127.0.0.1.")
        return "127.0.0.1" if host == "localhost" else host


# Given its section, a simulated device is reachable inside the block. It yields the work that it
# needs done meanwhile, if any.
Work = Callable[[], Awaitable[object]]
Device = Callable[[World, Any], AbstractAsyncContextManager[Work | None]]
