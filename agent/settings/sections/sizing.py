"""``[sizing]`` and ``[generators]``, which only ``wattkeep size`` reads."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from agent.errors import quoted
from agent.settings import prices, values
from agent.settings.ini import Entry
from agent.settings.schema import REQUIRED, Fault, Section, Settings, key
from strategies.model.tariff import PriceRule, PriceSchedule
from strategies.planning.sizing.generators import Generators
from strategies.planning.sizing.investment import Investment, Offer

MAX_LINES = 50
_COST = values.number(0, prices.MAX_PRICE)


def _lines(entry: Entry) -> list[tuple[int, str]]:
    lines = [(at, line.strip()) for at, line in enumerate(entry.text.split("\n")) if line.strip()]
    if len(lines) > MAX_LINES:
        raise values.BadValueError(f"there are over {MAX_LINES} lines", "Give fewer.")
    return lines


def _sweep(entry: Entry) -> tuple[Offer, ...]:
    offers = []
    for offset, line in _lines(entry):
        words = re.split(r",?\s+", line, maxsplit=2)
        try:
            per_kw, per_kwh = (_COST(replace(entry, text=word)) for word in words[:2])
        except (values.BadValueError, ValueError):
            fix = "Write the cost per kW, the cost per kWh and any label, as in 106 248 low."
            cause = f"{quoted(line)} is not two costs"
            raise values.BadValueError(cause, fix, offset) from None
        offers.append(Offer(per_kw, per_kwh, "".join(words[2:])))
    return tuple(offers)


def _hours(entry: Entry) -> PriceSchedule:
    """A price's months, weekdays and hours, as a schedule that is 1 in them and 0 outside."""
    rules = []
    for offset, line in _lines(entry):
        try:
            rules.append(prices.schedule(replace(entry, text=f"{line} 1\n0")).rules[0])
        except values.BadValueError:
            cause = f"{quoted(line)} names no months, weekdays or hours"
            fix = "Write them as in jun-sep mon-thu 08:00-17:00."
            raise values.BadValueError(cause, fix, offset) from None
    return PriceSchedule((*rules, PriceRule(0.0)))


@dataclass(frozen=True, kw_only=True)
class SizingSection(Section):
    """What a battery would cost. See [Sizing a battery](sizing.md)."""

    NAME = "sizing"

    cost_per_kw: float = key(_COST, REQUIRED, "The price of each kW of power.")
    cost_per_kwh: float = key(_COST, REQUIRED, "The price of each kWh of capacity.")
    fixed_cost: float = key(values.number(0), 0.0, "What any battery costs on top, as for fitting.")
    years: int = key(values.integer(1, 100), 10, "How long the battery saves money.")
    discount_rate: float = key(
        values.number(0, 0.5, "Write 3 % as 0.03."), 0.03, "The yearly rate of return to beat."
    )
    sweep: tuple[Offer, ...] = key(
        _sweep,
        (),
        "Further prices to size for, one pair on each line: per kW, per kWh, and any label.",
        "none",
    )
    self_discharge_pct_per_day: float = key(
        values.number(0, 50), 0.0, "The share of the stored energy that a day takes."
    )
    reserve_wh: float = key(
        values.number(0), 0.0, "Energy above `min_soc_pct` that is kept for an outage."
    )
    min_power_w: float = key(values.number(0), 0.0, "The least power to consider.")
    max_power_w: float = key(values.number(0), math.inf, "The most power to consider.", "no limit")
    max_capacity_wh: float = key(
        values.number(0), math.inf, "The largest capacity to consider.", "no limit"
    )

    def faults(self, settings: Settings) -> Iterator[Fault]:
        if self.min_power_w > self.max_power_w:
            yield Fault("min_power_w", "min_power_w is above max_power_w", "Lower it.")

    @property
    def offers(self) -> tuple[Offer, ...]:
        """The site's own prices, then the sweep's."""
        return Offer(self.cost_per_kw, self.cost_per_kwh), *self.sweep

    @property
    def investment(self) -> Investment:
        return Investment(self.years, self.discount_rate, self.fixed_cost)


@dataclass(frozen=True, kw_only=True)
class GeneratorsSection(Section):
    """Equal diesel generators, for set hours off the grid. See [Sizing a battery](sizing.md)."""

    NAME = "generators"

    running: int = key(values.integer(0, 100), 0, "How many run in the islanded hours.")
    islanded: PriceSchedule | None = key(
        _hours, None, "The hours off the grid, as in `jun-sep mon-thu 08:00-17:00`, on each line."
    )
    rated_w: float | None = key(values.number(100, 1e10), None, "The rated power of each.")
    min_load_pct: float = key(values.number(0, 100), 30.0, "None runs below this share of it.")
    fuel_price: float | None = key(_COST, None, "The price of a litre.")
    fuel_l_per_h: float = key(values.number(0, 1e6), 0.0, "What each burns for running at all.")
    fuel_l_per_kwh: float | None = key(values.number(0, 10), None, "What it burns for each kWh.")
    fuel_l_per_kw2h: float = key(
        values.number(0, 10), 0.0, "What it burns in an hour for the square of its kW."
    )
    ride_through_min: float = key(
        values.number(1, 1440), 15.0, "How long a spare takes to replace one that fails."
    )

    def faults(self, settings: Settings) -> Iterator[Fault]:
        needed = ("running", "islanded", "rated_w", "fuel_price", "fuel_l_per_kwh")
        if self.running or self.islanded:
            for name in needed:
                if getattr(self, name) is None or (name == "running" and not self.running):
                    fix = "Add it, or remove both running and islanded."
                    yield Fault(name, f"[generators] needs {name}", fix)

    @property
    def generators(self) -> Generators | None:
        if not (self.running and self.islanded and self.rated_w):
            return None
        return Generators(
            running=self.running,
            islanded=self.islanded,
            rated_kw=self.rated_w / 1000,
            min_load=self.min_load_pct / 100,
            fuel_price=self.fuel_price or 0.0,
            l_per_h=self.fuel_l_per_h,
            l_per_kwh=self.fuel_l_per_kwh or 0.0,
            l_per_kw2h=self.fuel_l_per_kw2h,
            ride_through_h=self.ride_through_min / 60,
        )
