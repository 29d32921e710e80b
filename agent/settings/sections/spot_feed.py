"""The keys of ``[tariff]`` that say how spot prices arrive."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from agent.errors import quoted
from agent.files.hints import Hints, site_key
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.schema import Fault, Section, Settings, key

NORD_POOL_CURRENCIES = ("eur", "dkk", "nok", "pln", "ron", "sek")
_AREA_EXAMPLES = {"energy_charts": "DE-LU or NL", "awattar": "AT or DE", "nordpool": "SE3 or FI"}
_SPOT_READ = site_key("spot_read")


def base_url(entry: Entry) -> str:
    typed = values.text(entry)
    if not re.fullmatch(r"(?a)https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/[\w./~-]*)?", typed):
        fix = "Write it as in https://example.org, with no login and no query."
        raise values.BadValueError("this is not a web address", fix)
    return typed.rstrip("/")


def _area(entry: Entry) -> str:
    typed = values.text(entry)
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{1,29}", typed):
        raise values.BadValueError(f"{quoted(typed)} is not a price area", "Write it as in SE3.")
    return typed


@dataclass(frozen=True, kw_only=True)
class SpotFeedKeys(Section):
    """A section that inherits these and has ``faults`` of its own also yields ``super()``'s."""

    NAME = "tariff"

    spot_feed: str | None = key(
        values.choice(*_AREA_EXAMPLES),
        None,
        "Fetch day-ahead prices from `energy_charts`, `awattar` or `nordpool`."
        " See [Feeds](feeds.md).",
    )
    spot_area: str | None = key(_area, None, "The feed's price area, such as `DE-LU` or `SE3`.")
    spot_currency: str | None = key(
        values.choice(*NORD_POOL_CURRENCIES),
        None,
        "The currency of Nord Pool's prices. The other feeds give euros.",
        "the site's if Nord Pool has it, else `EUR`",
    )
    spot_feed_url: str | None = key(base_url, None, "The feed's address.", "the service's own")
    spot_topic: str | None = key(values.topic, None, "An MQTT topic that carries spot prices.")
    spot_read: Hints = key(
        *_SPOT_READ, "How to read `spot_file` and `spot_topic`, as in `unit=per-mwh`.", "no options"
    )

    @property
    def has_spot_feed(self) -> bool:
        """Whether the daemon gets spot prices other than from ``spot_file``."""
        return bool(self.spot_feed or self.spot_topic)

    def faults(self, settings: Settings) -> Iterator[Fault]:
        if not self.spot_feed:
            return
        fix = f"Give spot_area, such as {_AREA_EXAMPLES[self.spot_feed]}."
        if not self.spot_area:
            yield Fault("spot_feed", f"{self.spot_feed} needs a price area", fix)
        elif self.spot_feed == "awattar" and self.spot_area.upper() not in ("AT", "DE"):
            yield Fault("spot_area", f"aWATTar has no prices for {self.spot_area}", fix)
        if self.spot_feed != "nordpool" and self.spot_currency not in (None, "eur"):
            fix = "Remove spot_currency, and convert in buy and sell, as in spot * 11.2."
            yield Fault("spot_currency", f"{self.spot_feed} gives euros only", fix)
