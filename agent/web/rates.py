"""Keeps clients to a small share of the processor. Time here is real, and not the site's."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass

from agent.web.messages import Handler, Request, Response

BURST_S = 5.0  # this many seconds' worth of requests may come at once
ALL_CLIENTS = 3  # together they get this many times what one does
MAX_REMEMBERED = 256
REST_FACTOR = 4.0


@dataclass
class _Bucket:
    per_s: float
    empty_at_s: float = float("-inf")

    def take(self, now_s: float) -> bool:
        empty_at_s = max(self.empty_at_s, now_s) + 1 / self.per_s
        if empty_at_s > now_s + BURST_S:
            return False
        self.empty_at_s = empty_at_s
        return True


class RateLimit:
    def __init__(self, per_s: float, monotonic_s: Callable[[], float] = time.monotonic) -> None:
        self._per_s = per_s
        self._monotonic_s = monotonic_s
        self._all = _Bucket(ALL_CLIENTS * per_s)
        self._clients: dict[str, _Bucket] = {}  # the most recent last

    def allows(self, client: str) -> bool:
        bucket = self._clients.pop(client, _Bucket(self._per_s))
        self._clients[client] = bucket
        if len(self._clients) > MAX_REMEMBERED:
            del self._clients[next(iter(self._clients))]
        now_s = self._monotonic_s()
        return bucket.take(now_s) and self._all.take(now_s)


class SlowLane:
    """Costly routes take turns, and each turn is followed by a longer rest."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    def __call__(self, handler: Handler) -> Handler:
        async def in_turn(request: Request) -> Response:
            loop = asyncio.get_running_loop()

            def rest(work: "asyncio.Future[Response]") -> None:
                if not work.cancelled():
                    work.exception()  # its client may have left
                loop.call_later(REST_FACTOR * (loop.time() - start_s), self._turn.release)

            await self._turn.acquire()
            start_s = loop.time()
            # Work in a thread goes on when its client is dropped, so it must keep its turn.
            work = asyncio.ensure_future(handler(request))
            work.add_done_callback(rest)
            return await asyncio.shield(work)

        return in_turn
