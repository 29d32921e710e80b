"""Runs the server or the connector as a process."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any

import structlog

from agent.daemon import allocator
from agent.links.tasks import until_first_ends

log = structlog.get_logger()


def run_until_signalled(work: Coroutine[Any, Any, object]) -> None:
    async def run() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await until_first_ends(work, stop.wait())

    allocator.keep_small()
    asyncio.run(run())
    log.info("stopped")
