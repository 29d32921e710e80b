"""What history holds. Everything is a sum, so records of the same span merge by adding."""

from dataclasses import astuple, dataclass, field, fields
from typing import Self


@dataclass
class Sums:
    def add(self, other: Self) -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    @classmethod
    def columns(cls) -> list[str]:
        return [each.name for each in fields(cls)]


@dataclass
class Interval(Sums):
    """Each quantity times the seconds for which it held. Divide by ``measured_s`` for its mean."""

    measured_s: float = 0.0
    load_ws: float = 0.0
    pv_ws: float = 0.0
    import_ws: float = 0.0
    export_ws: float = 0.0
    charged_ws: float = 0.0
    discharged_ws: float = 0.0
    soc_pct_s: float = 0.0
    curtailed_s: float = 0.0

    def means(self) -> dict[str, float]:
        sums = {
            "load_w": self.load_ws,
            "pv_w": self.pv_ws,
            "grid_w": self.import_ws - self.export_ws,
            "battery_w": self.charged_ws - self.discharged_ws,
            "soc_pct": self.soc_pct_s,
            "pv_curtailed": self.curtailed_s,  # the share of the time
        }
        return {name: total / self.measured_s for name, total in sums.items()}

    def row(self) -> list[float]:
        """SQLite stores a whole number in half the space, and a watt-second is nothing."""
        return [
            round(value) if name.endswith("_ws") else value for name, value in vars(self).items()
        ]


@dataclass
class Day(Sums):
    """A day on the site's wall clock. Costs are for energy alone, over the time in ``priced_s``."""

    load_wh: float = 0.0
    pv_wh: float = 0.0
    import_wh: float = 0.0
    export_wh: float = 0.0
    charged_wh: float = 0.0
    discharged_wh: float = 0.0
    cost: float = 0.0
    cost_without_battery: float = 0.0
    measured_s: float = 0.0
    priced_s: float = 0.0

    def row(self) -> list[float]:
        return list(astuple(self))


@dataclass
class Batch:
    """What has not been written yet."""

    minutes: dict[int, Interval] = field(default_factory=dict)  # by start, since 1970
    days: dict[str, Day] = field(default_factory=dict)  # by ISO date
    orders: list[tuple[float, str]] = field(default_factory=list)  # when, and the reason

    def __bool__(self) -> bool:
        return bool(self.minutes or self.days or self.orders)

    def add(self, later: "Batch") -> None:
        for start_s, minute in later.minutes.items():
            self.minutes.setdefault(start_s, Interval()).add(minute)
        for date, day in later.days.items():
            self.days.setdefault(date, Day()).add(day)
        self.orders += later.orders

    def trim(self, count: int) -> None:
        """Keep the newest minutes and orders. Days are few, and all are kept."""
        self.minutes = dict(list(self.minutes.items())[-count:])
        del self.orders[:-count]
