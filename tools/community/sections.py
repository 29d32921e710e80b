"""The sections that only a community file has. It shares the others with a site file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path

from agent.errors import quoted
from agent.files.hints import Hints, site_key
from agent.settings import prices, values
from agent.settings.ini import Entry
from agent.settings.schema import REQUIRED, Fault, Section, Settings, key

MAX_MEMBERS = 500
_PRICE = values.number(0, prices.MAX_PRICE)
_POWER = values.number(0, 1e10)
_SCALE = values.number(0, 1e6)
_READ, _HEAT_READ = site_key("read"), site_key("heat_read")


def _moment(entry: Entry) -> datetime:
    try:
        moment = datetime.fromisoformat(typed := values.text(entry))
    except ValueError:
        moment = None
    if not (moment and 1970 < moment.year < 3000):
        fix = "Write it as in 2025-06-30 or 2025-06-30T18:00."
        raise values.BadValueError(f"{quoted(typed)} is not a date", fix)
    return moment


def _step_min(entry: Entry) -> int:
    return int(values.choice("15", "30", "60")(entry))


@dataclass(frozen=True, kw_only=True)
class CommunitySection(Section):
    NAME = "community"

    name: str = key(values.text, "the community", "A name for the report.")
    timezone: tzinfo | None = key(values.timezone, None, "The wall clock.", "the system's")
    currency: str = key(values.text, "", "Printed after sums of money.")
    incentive_per_kwh: float = key(_PRICE, REQUIRED, "What each shared kWh earns.")
    producer_share_pct: float = key(
        values.number(0, 100), 50.0, "The part of it for those who inject."
    )
    fuel_price_per_kwh: float | None = key(_PRICE, None, "The price of the boilers' fuel.")
    start: datetime | None = key(_moment, None, "The period's start.", "the profiles'")
    end: datetime | None = key(_moment, None, "Its end, exclusive.", "the profiles'")
    step_min: int | None = key(_step_min, None, "The length of a step.", "the finest profile's")
    time_limit_s: float = key(values.number(0.1, 3600), 20.0, "For each search over binaries.")


@dataclass(frozen=True, kw_only=True)
class MemberSection(Section):
    NAME = "member"

    count: int = key(values.integer(1, MAX_MEMBERS), 1, "How many members are like this one.")
    profile: Path = key(values.existing_file, REQUIRED, "A file with its load, its PV, or both.")
    read: Hints = key(*_READ, "Settles what that file leaves open.")
    load_scale: float = key(_SCALE, 1.0, "Multiplies the load.")
    pv_scale: float = key(_SCALE, 1.0, "Multiplies the PV.")
    max_import_w: float = key(values.number(0), math.inf, "The connection's limit.", "no limit")
    max_export_w: float = key(values.number(0), math.inf, "The connection's limit.", "no limit")
    heat_profile: Path | None = key(values.existing_file, None, "A file with its heat demand.")
    heat_read: Hints = key(*_HEAT_READ, "Settles what that file leaves open.")
    heat_scale: float = key(_SCALE, 1.0, "Multiplies the heat demand.")
    heat_pump_w: float = key(_POWER, 0.0, "The most heat that the heat pump gives.")
    heat_pump_cop: float = key(values.number(1, 10), 3.0, "Its heat over its electricity.")
    boiler_w: float = key(_POWER, 0.0, "The most heat that the boiler gives.")
    boiler_efficiency: float = key(
        values.number(0.3, 1.1, "Write 90 % as 0.9."), 0.9, "Its heat over its fuel."
    )
    fuel_price_per_kwh: float | None = key(_PRICE, None, "Its fuel's price.", "the community's")
    heat_store_wh: float = key(_POWER, 0.0, "The capacity of the heat store.")
    heat_store_w: float = key(_POWER, math.inf, "How fast it fills or empties.", "no limit")
    heat_store_loss_pct_per_day: float = key(
        values.number(0, 99), 10.0, "The share of its heat that a day takes."
    )

    def faults(self, settings: Settings) -> Iterator[Fault]:
        for unit in ("heat_pump_w", "boiler_w", "heat_store_wh"):
            if getattr(self, unit) and not self.heat_profile:
                yield Fault(unit, f"{unit} has no heat demand to serve", "Add heat_profile.")
        community = settings.get(CommunitySection)
        if community and self.boiler_w and self.fuel_price(community) is None:
            fix = "Add fuel_price_per_kwh here, or under [community]."
            yield Fault("boiler_w", "the boiler's fuel has no price", fix)

    def fuel_price(self, community: CommunitySection) -> float | None:
        own = self.fuel_price_per_kwh
        return community.fuel_price_per_kwh if own is None else own
