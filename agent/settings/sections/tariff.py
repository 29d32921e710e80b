"""``[tariff]``"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time
from pathlib import Path

from agent.errors import quoted
from agent.settings import prices, values
from agent.settings.ini import Entry
from agent.settings.schema import Fault, Settings, key
from agent.settings.sections.spot_feed import SpotFeedKeys
from strategies.model.tariff import PriceRule, PriceSchedule, Tariff


def _time_of_day(entry: Entry) -> time:
    typed = values.text(entry)
    match = re.fullmatch(r"([01]?\d|2[0-3])[:.]([0-5]\d)(?::00)?", typed)
    if not match:
        raise values.BadValueError(f"{quoted(typed)} is not a time of day", "Write it as in 13:00.")
    return time(int(match[1]), int(match[2]))


@dataclass(frozen=True, kw_only=True)
class TariffSection(SpotFeedKeys):
    """What energy costs. See [Prices](prices.md)."""

    NAME = "tariff"

    buy: PriceSchedule | None = key(prices.schedule, None, "The price of a kWh imported.")
    sell: PriceSchedule | None = key(prices.schedule, None, "What a kWh exported earns.", "0")
    spot_file: Path | None = key(
        values.existing_file, None, "Spot prices: a time series, or 24 hourly ones."
    )
    spot_published_at: time | None = key(
        _time_of_day,
        None,
        "When the next day's spot prices appear, as in `13:00`. Later ones are estimated.",
        "every price given is known",
    )
    demand_charge_per_kw: float = key(
        values.number(0), 0.0, "The monthly charge on the month's highest 15-minute import."
    )
    demand_floor_kw: float = key(values.number(0), 0.0, "The least peak that is charged for.")
    monthly_fee: float = key(values.number(0), 0.0, "A fixed charge for each month.")

    def faults(self, settings: Settings) -> Iterator[Fault]:
        yield from super().faults(settings)
        for name, schedule in (("buy", self.buy), ("sell", self.sell)):
            if schedule and schedule.uses_spot and not (self.spot_file or self.has_spot_feed):
                fix = "Add spot_file, or a price feed, under [tariff]."
                yield Fault(name, f"{name} uses spot, but there are no spot prices", fix)
        if self.buy is None and (self.sell or self.demand_charge_per_kw or self.monthly_fee):
            yield Fault("buy", "[tariff] needs buy", "Add the price of a kWh imported.")

    @property
    def tariff(self) -> Tariff | None:
        if self.buy is None:
            return None
        return Tariff(
            buy=self.buy,
            sell=self.sell or PriceSchedule((PriceRule(0.0),)),
            demand_charge_per_kw=self.demand_charge_per_kw,
            demand_floor_kw=self.demand_floor_kw,
            monthly_fee=self.monthly_fee,
            spot_published_at=self.spot_published_at,
        )
