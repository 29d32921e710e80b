"""The outcome of one control cycle, and the parts of the daemon that watch it."""

from dataclasses import dataclass
from typing import Protocol

from strategies.control.snapshot import Command
from strategies.model.order import Order


@dataclass(frozen=True)
class Measured:
    grid_w: float
    battery_w: float
    pv_w: float
    load_w: float
    soc_pct: float
    pv_curtailed: bool  # if so, the sun could give more than pv_w


@dataclass(frozen=True)
class Moment:
    time_s: float  # the wall clock, which may step
    at_s: float  # the monotonic clock
    measured: Measured | None  # None while any reading is missing
    order: Order | None  # None in the safe state
    reason: str  # the order's, or why the site is in the safe state
    command: Command


class Service(Protocol):
    """Something that runs beside control. Its failure is logged, and never stops control."""

    def observe(self, moment: Moment) -> None:
        """Called after every cycle, on the event loop: it must not block."""

    async def run(self) -> None:
        """Work until cancelled. It is started again if it ends."""
