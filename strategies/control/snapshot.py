"""What goes into a control cycle, and what comes out."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    value: float
    at_s: float  # when it arrived, on the monotonic clock


@dataclass(frozen=True)
class Snapshot:
    """The newest reading of each kind, all of them fresh, frozen at ``at_s``."""

    at_s: float
    grid_w: Reading
    battery_w: Reading
    pv_w: Reading
    soc_pct: Reading


@dataclass(frozen=True)
class Command:
    battery_w: float
    pv_limit_w: float | None  # None releases the PV
    grid_w: float | None = None  # what the grid will then carry; None in the safe state

    @property
    def is_safe_state(self) -> bool:
        return self.grid_w is None
