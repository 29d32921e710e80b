"""What a web service must tell the poller."""

from collections.abc import Iterator
from typing import Protocol

from strategies.model.series import Series


class Service(Protocol):
    title: str
    role: str  # "pv" or "price"
    origin: str  # the settings that shape its data, with no secret among them
    secret: str
    interval_s: float  # the least time between two rounds of requests
    retry_s: float  # the same after a failure; it doubles with each further one

    def due(self, now_s: float, held: Series | None) -> Iterator[list[str]]:
        """For each series to fetch now, the addresses of its parts."""

    def parse(self, bodies: list[bytes]) -> Series:
        """From the replies for one series. Raises ``InputError`` or ``ValueError``."""
