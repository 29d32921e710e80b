"""Day-ahead prices from Energy-Charts, aWATTar and Nord Pool."""

import math
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from agent.files.hints import Hints
from agent.files.job import MAX_DAEMON_ROWS, Job
from agent.files.series import read
from agent.settings.schema import Settings
from agent.settings.sections.site import SiteSection
from agent.settings.sections.spot_feed import NORD_POOL_CURRENCIES
from agent.settings.sections.tariff import TariffSection
from strategies.model.series import Series

MARKET_ZONE = ZoneInfo("Europe/Brussels")  # of the auction's delivery days
RESULTS_FROM = time(12, 45)
PAST_DAYS = 7


class Market:
    """Asks only while today's prices are missing, or tomorrow's after the auction."""

    title: str
    role = "price"
    secret = ""
    # At worst 96 rounds a day, where aWATTar allows 100 requests.
    interval_s = 1200.0
    retry_s = 600.0

    def __init__(self, settings: Settings) -> None:
        tariff = settings[TariffSection]
        currency = tariff.spot_currency or settings[SiteSection].currency.lower()
        self._currency = currency.upper() if currency in NORD_POOL_CURRENCIES else "EUR"
        self._area, self._url = tariff.spot_area or "", tariff.spot_feed_url
        self.origin = f"{tariff.spot_feed} {self._area.upper()} {self._currency}"

    def due(self, now_s: float, held: Series | None) -> Iterator[list[str]]:
        now = datetime.fromtimestamp(now_s, MARKET_ZONE)
        ahead = (0, 1) if now.time() >= RESULTS_FROM else (0,)
        days = (now.date() + timedelta(days) for days in (*ahead, *range(-1, -PAST_DAYS - 1, -1)))
        missing = [day for day in days if not _holds(held, day)]
        if missing and missing[0] >= now.date():
            yield from ([url] for url in self._urls(missing))

    def parse(self, bodies: list[bytes]) -> Series:
        job = Job(self.title, UTC, Hints(unit="per-mwh"), "price", MAX_DAEMON_ROWS, bodies[0])
        return read(job).series["price"]

    def _urls(self, days: list[date]) -> list[str]:
        raise NotImplementedError


class EnergyCharts(Market):
    title = "Energy-Charts"

    def _urls(self, days: list[date]) -> list[str]:
        country, *rest = self._area.split("-")  # as in DE-LU and IT-North
        parts = (part.upper() if len(part) < 3 or part.isupper() else part.title() for part in rest)
        # From the day before, as a span without any price is answered with an error. To the day
        # after, as it counts days on the area's own clock.
        start, end = min(days) - timedelta(1), max(days) + timedelta(1)
        query = urlencode({"bzn": "-".join((country.upper(), *parts)), "start": start, "end": end})
        return [f"{self._url or 'https://api.energy-charts.info'}/price?{query}"]


class Awattar(Market):
    title = "aWATTar"

    def _urls(self, days: list[date]) -> list[str]:
        start_s, end_s = (
            _midnight_s(min(days) - timedelta(1)),
            _midnight_s(max(days) + timedelta(1)),
        )
        base = self._url or f"https://api.awattar.{self._area.lower()}"
        return [f"{base}/v1/marketdata?start={1000 * start_s}&end={1000 * end_s}"]


class NordPool(Market):
    title = "Nord Pool"

    def _urls(self, days: list[date]) -> list[str]:
        base = self._url or "https://dataportal-api.nordpoolgroup.com"
        query = {
            "market": "DayAhead",
            "deliveryArea": self._area.upper(),
            "currency": self._currency,
        }
        return [f"{base}/api/DayAheadPrices?{urlencode({'date': day} | query)}" for day in days]


def _midnight_s(day: date) -> int:
    return round(datetime.combine(day, time(), MARKET_ZONE).timestamp())


def _holds(series: Series | None, day: date) -> bool:
    edges_s = [_midnight_s(day), _midnight_s(day + timedelta(1))]
    return series is not None and not math.isnan(series.means(edges_s)[0])
