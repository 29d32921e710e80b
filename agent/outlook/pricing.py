"""What the tariff needs beyond the settings: spot prices ahead, and the month's peak so far."""

import asyncio
from dataclasses import replace
from datetime import time, tzinfo

from agent.daemon.moment import Moment
from agent.links.context import Context
from agent.outlook.peak import MonthPeak
from agent.outlook.source import Source
from agent.settings.sections.site import SiteSection
from agent.settings.sections.tariff import TariffSection
from strategies import Situation
from strategies.model.spot import known_at


class SpotEstimate:
    """Extends the spot prices that earlier sources have supplied."""

    def __init__(self, published_at: time | None, timezone: tzinfo) -> None:
        self._published_at = published_at
        self._timezone = timezone

    def observe(self, moment: Moment) -> None:
        pass

    async def run(self) -> None:
        await asyncio.Event().wait()

    def complete(self, situation: Situation) -> Situation:
        if situation.spot is None:
            return situation
        spot = known_at(situation.spot, situation.time_s, self._published_at, self._timezone)
        return replace(situation, spot=spot)


def sources(context: Context) -> dict[str, Source]:
    tariff, found = context.settings[TariffSection].tariff, dict[str, Source]()
    if tariff and tariff.uses_spot:
        zone = context.settings[SiteSection].zone
        found["spot_estimate"] = SpotEstimate(tariff.spot_published_at, zone)
    if tariff and tariff.demand_charge_per_kw:
        found["peak"] = MonthPeak(context)
    return found
