"""Time, passed in wherever it is needed so that a simulation or a test can supply its own."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """The site's time. Network time-outs are not the site's, and stay in real seconds."""

    now_s: Callable[[], float] = time.time  # since 1970; it may step, so never time a span on it
    monotonic_s: Callable[[], float] = time.monotonic
    speed: float = 1.0

    @classmethod
    def accelerated(cls, speed: float, start_s: float, anchor_s: float) -> "Clock":
        """A clock that reads ``start_s`` when the real one reads ``anchor_s``.

        Processes that are given the same three numbers keep the same time.
        """
        return cls(
            lambda: start_s + (time.time() - anchor_s) * speed,
            lambda: time.monotonic() * speed,
            speed,
        )

    async def sleep(self, duration_s: float) -> None:
        await asyncio.sleep(duration_s / self.speed)

    async def wait(self, event: asyncio.Event, at_most_s: float) -> None:
        """Sleep until the event is set or the time is up, then clear the event."""
        timer = asyncio.get_running_loop().call_later(at_most_s / self.speed, event.set)
        try:
            await event.wait()
        finally:
            timer.cancel()
        event.clear()


class Pace:
    """Spaces the rounds of a loop evenly, however long each takes."""

    def __init__(self, clock: Clock, interval_s: float) -> None:
        self._clock = clock
        self._interval_s = interval_s
        self._due_s = clock.monotonic_s()

    async def wait(self) -> None:
        now_s = self._clock.monotonic_s()
        self._due_s = max(self._due_s + self._interval_s, now_s)
        await self._clock.sleep(self._due_s - now_s)
