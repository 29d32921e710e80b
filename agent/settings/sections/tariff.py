"""``[tariff]``"""

from dataclasses import dataclass
from pathlib import Path

from agent.settings import prices, values
from agent.settings.schema import Section, key
from strategies.model.tariff import PriceRule, PriceSchedule, Tariff


@dataclass(frozen=True, kw_only=True)
class TariffSection(Section):
    """What energy costs. See [Prices](strategies.md#prices)."""

    NAME = "tariff"

    buy: PriceSchedule | None = key(prices.schedule, None, "The price of a kWh imported.")
    sell: PriceSchedule | None = key(prices.schedule, None, "What a kWh exported earns.", "0")
    spot_file: Path | None = key(values.existing_file, None, "A time series of spot prices.")

    @property
    def tariff(self) -> Tariff | None:
        sell = self.sell or PriceSchedule((PriceRule(0.0),))
        return Tariff(self.buy, sell) if self.buy else None
