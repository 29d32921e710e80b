"""The daemon as a process: its claim on the site, its signals, its reloads, and systemd."""

import asyncio
import contextlib
import functools
import signal
import socket
from collections.abc import AsyncIterator, Callable

import structlog

from agent.clock import Clock
from agent.daemon import allocator
from agent.daemon.claim import battery_address, claim
from agent.daemon.daemon import Daemon
from agent.daemon.systemd import Notifier
from agent.errors import DeviceError, InputError
from agent.links.context import Context
from agent.links.tasks import until_first_ends
from agent.override import local
from agent.override.override import Override
from agent.settings.schema import Settings
from agent.settings.sections.strategy import StrategySection

log = structlog.get_logger()


class Process:
    def __init__(self, load: Callable[[], Settings], clock: Clock, dry_run: bool) -> None:
        allocator.keep_small()
        self._load = load
        self._clock = clock
        self._dry_run = dry_run
        self._override = Override(clock)
        self._notifier = Notifier()
        self._signals: asyncio.Queue[int] = asyncio.Queue()
        self._claims: dict[str, socket.socket] = {}
        self._next: Daemon | None = self._prepare()

    async def run(self) -> None:
        """A reload passes through the safe state, and then starts every part afresh."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, self._signals.put_nowait, number)
        while daemon := self._next:
            settings = daemon.context.settings
            strategy = settings[StrategySection].name
            event = "dry run started" if self._dry_run else "started"
            async with self._taking_overrides(settings):
                log.info(event, site_file=str(settings.path), strategy=strategy)
                self._notifier.send("READY=1", f"STATUS=Running {strategy}")
                await until_first_ends(
                    daemon.run(self._notifier.feed_watchdog), self._await_change()
                )
        log.info("stopped")

    def _prepare(self) -> Daemon:
        """If this raises, nothing has changed."""
        settings = self._load()
        daemon = Daemon(Context(settings, self._clock, self._dry_run), self._override)
        if not self._dry_run:
            released, self._claims = self._claims, claim(settings, self._claims)
            for each in released.values():
                each.close()
        return daemon

    @contextlib.asynccontextmanager
    async def _taking_overrides(self, settings: Settings) -> AsyncIterator[None]:
        with contextlib.ExitStack() as stack:
            if listener := self._claims.get(battery_address(settings)):
                server = await asyncio.start_unix_server(
                    functools.partial(local.answer, self._override),
                    sock=listener.dup(),
                    limit=local.MAX_LINE_BYTES,
                )
                stack.callback(server.close)
            yield

    async def _await_change(self) -> None:
        """Return when the daemon is to stop, or when new settings are ready."""
        while await self._signals.get() == signal.SIGHUP:
            allocator.release()
            try:
                self._next = self._prepare()
            except (InputError, DeviceError, OSError) as error:
                for problem in str(error).splitlines():
                    log.error("reload refused: the old settings stay", problem=problem)
            else:
                return
        self._next = None
        self._notifier.send("STOPPING=1")
