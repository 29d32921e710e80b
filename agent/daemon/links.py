"""The daemon's side of the meter and the router."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, AsyncIterator
from typing import TypeVar, cast

from agent.daemon.readings import Readings
from agent.links.context import Context
from agent.links.tasks import until_first_ends
from agent.meters.meter import IMPORT_ONLY, MeterSection
from agent.routers.router import Router, RouterSection
from strategies.control.snapshot import Command

T = TypeVar("T")


async def read_meter(context: Context, readings: Readings) -> None:
    section = context.settings[MeterSection]
    async with closing(section.open(context).readings()) as stream:
        async for reading in stream:
            if readings.take_meter(section.oriented(reading)):
                context.health.clear("meter")
            else:
                context.health.fault("meter", "it answers, but with no usable grid power")
            context.health.report("meter direction", IMPORT_ONLY if reading.import_only else None)


def closing(stream: AsyncIterator[T]) -> "contextlib.aclosing[AsyncGenerator[T, None]]":
    """Closes a device's stream, and so its connection, at once and not when it is collected."""
    return contextlib.aclosing(cast(AsyncGenerator[T, None], stream))


class RouterLink:
    """Sends the newest command. Commands are never queued, so an old one cannot arrive late."""

    def __init__(self, context: Context, readings: Readings, safe: Command) -> None:
        self._context = context
        self._section = context.settings[RouterSection]
        self._readings = readings
        self._safe = self._command = safe
        self._changed = asyncio.Event()

    def submit(self, command: Command) -> None:
        if command != self._command:
            self._command = command
            self._changed.set()

    async def run(self) -> None:
        async with self._section.connect(self._context, self._safe) as router:
            if self._context.read_only:
                await self._listen(router)
                return
            await router.send(self._safe)
            await until_first_ends(self._listen(router), self._talk(router))

    async def _listen(self, router: Router) -> None:
        async with closing(router.reports()) as reports:
            async for report in reports:
                self._readings.take_report(report)
                self._context.health.clear("router")

    async def _talk(self, router: Router) -> None:
        while True:
            await self._context.clock.wait(self._changed, self._section.repeat_s)
            await router.send(self._command)
