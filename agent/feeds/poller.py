"""Asks a web service for its series, no more often than it allows."""

import asyncio
import functools
import random
from dataclasses import replace

from agent.daemon.moment import Moment
from agent.errors import DeviceError, InputError
from agent.feeds import fetch
from agent.feeds.cache import DAY_S, Cache, Pause
from agent.feeds.service import Service
from agent.links.context import Context
from agent.links.tasks import in_thread
from agent.outlook.overlay import knows, overlaid, stand_in
from strategies import Situation

TICK_S = 60.0
SPACING_S = 2.0  # between the requests of one round
LONGEST_RETRY_S = 3600.0
JITTER = 0.1  # so that sites which start together do not keep asking together


class Poller:
    def __init__(self, context: Context, name: str, service: Service) -> None:
        self._context, self._name, self._service = context, name, service
        self._cache = Cache(context, name, service.role, service.origin)

    def observe(self, moment: Moment) -> None:
        pass

    def complete(self, situation: Situation) -> Situation:
        return overlaid(situation, self._service.role, self._cache.current(situation.time_s))

    async def run(self) -> None:
        clock, cache = self._context.clock, self._cache
        await in_thread(cache.load)  # after a reload, the old daemon may have asked meanwhile
        # The wall clock may have stepped, so it can shorten the stored pause but not extend it.
        passed_s = max(0.0, clock.now_s() - cache.pause.since_s)
        due_s = clock.monotonic_s() + cache.pause.length_s - passed_s
        while True:
            if clock.monotonic_s() >= due_s:
                now_s = clock.now_s()
                if wanted := list(self._service.due(now_s, cache.current(now_s))):
                    await self._round(wanted)
                    due_s = clock.monotonic_s() + cache.pause.length_s
                else:
                    cache.pause = replace(cache.pause, failures=0, cause="")
            self._report()
            await clock.sleep(TICK_S)

    async def _round(self, wanted: list[list[str]]) -> None:
        cache, service = self._cache, self._service
        failures = cache.pause.failures + 1
        retry_s = min(service.retry_s * 2 ** min(failures - 1, 10), LONGEST_RETRY_S)
        # Stored first: a daemon that keeps being restarted must not keep asking.
        await self._rest(Pause(0, retry_s, failures, cache.pause.cause, cache.pause.imposed))
        try:
            for urls in wanted:
                await self._get(urls)
        except fetch.TooManyRequestsError as error:
            wait_s = min(max(error.wait_s, retry_s), DAY_S)
            await self._rest(Pause(0, wait_s, failures, str(error), imposed=True))
        except DeviceError as error:
            await self._rest(Pause(0, retry_s, failures, str(error)))
        else:
            await self._rest(Pause(0, service.interval_s))

    async def _rest(self, pause: Pause) -> None:
        length_s = pause.length_s * (1 + JITTER * random.random())
        self._cache.pause = replace(pause, since_s=self._context.clock.now_s(), length_s=length_s)
        await self._cache.save()

    async def _get(self, urls: list[str]) -> None:
        clock, service, bodies = self._context.clock, self._service, []
        for url in urls:
            await clock.sleep(SPACING_S)
            request = in_thread(functools.partial(fetch.fetch, url, clock.now_s(), service.secret))
            try:
                async with asyncio.timeout(2 * fetch.TIMEOUT_S):  # a name look-up has no limit
                    bodies.append(await request)
            except TimeoutError:
                raise DeviceError("no answer in time") from None
        if not all(bodies):
            return
        try:
            series = await in_thread(lambda: service.parse(bodies))
        except InputError as error:
            cause = "" if service.secret else f" ({error.problems[0].cause})"  # it quotes the reply
            raise DeviceError(f"its reply is not understood{cause}") from None
        except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
            raise DeviceError("its reply is not understood") from None
        if not self._cache.take(series, clock.now_s()):
            raise DeviceError("its reply is for other days; check this machine's date")

    def _report(self) -> None:
        service, pause, now_s = self._service, self._cache.pause, self._context.clock.now_s()
        covered = knows(self._cache.current(now_s), now_s)
        if pause.cause or (not covered and pause.length_s > TICK_S):
            cause = pause.cause or "it has delivered nothing for the present"
            state = "The cached data is in use." if covered else stand_in(service.role)
            wait = f"It is asked again after {pause.length_s / 60:.0f} min."
            self._context.health.fault(self._name, f"{service.title}: {cause}. {wait} {state}")
        else:
            self._context.health.clear(self._name)
