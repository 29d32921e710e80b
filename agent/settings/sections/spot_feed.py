"""The keys of ``[tariff]`` that say how spot prices arrive."""

from dataclasses import dataclass

from agent.files.hints import NO_HINTS, Hints, hints
from agent.settings import values
from agent.settings.schema import Section, key


@dataclass(frozen=True, kw_only=True)
class SpotFeedKeys(Section):
    """A section that inherits these and has ``faults`` of its own also yields ``super()``'s."""

    NAME = "tariff"

    spot_read: Hints = key(
        hints, NO_HINTS, "How to read `spot_file` or `spot_topic`, as in `unit=per-mwh`.", "none"
    )
    spot_feed: str | None = key(
        values.choice("energy_charts", "awattar", "nordpool"),
        None,
        "A service to fetch day-ahead prices from: `energy_charts`, `awattar` or `nordpool`.",
    )
    spot_topic: str | None = key(values.topic, None, "An MQTT topic that carries spot prices.")

    @property
    def has_spot_feed(self) -> bool:
        """Whether the daemon gets spot prices other than from ``spot_file``."""
        return bool(self.spot_feed or self.spot_topic)
