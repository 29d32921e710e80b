"""The daemon as a process: its signals, its reloads, and systemd."""

import asyncio
import signal
from collections.abc import Callable

import structlog

from agent.clock import Clock
from agent.daemon.daemon import Daemon
from agent.daemon.systemd import Notifier
from agent.errors import InputError
from agent.links.context import Context
from agent.links.tasks import until_first_ends
from agent.settings.schema import Settings
from agent.settings.sections.strategy import StrategySection

log = structlog.get_logger()


class Process:
    def __init__(self, load: Callable[[], Settings], clock: Clock, dry_run: bool) -> None:
        self._build: Callable[[], Daemon] = lambda: Daemon(Context(load(), clock, dry_run))
        self._daemon = self._build()
        self._notifier = Notifier()
        self._signals: asyncio.Queue[int] = asyncio.Queue()
        self._stopping = False

    async def run(self) -> None:
        """A reload passes through the safe state, and then starts every part afresh."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, self._signals.put_nowait, number)
        while not self._stopping:
            context = self._daemon.context
            strategy = context.settings[StrategySection].name
            log.info(
                "dry run started" if context.read_only else "started",
                site_file=str(context.settings.path),
                strategy=strategy,
            )
            self._notifier.send("READY=1", f"STATUS=Running {strategy}")
            await until_first_ends(
                self._daemon.run(self._notifier.feed_watchdog), self._await_change()
            )
        log.info("stopped")

    async def _await_change(self) -> None:
        """Return when the daemon is to stop, or when new settings are ready."""
        while await self._signals.get() == signal.SIGHUP:
            try:
                self._daemon = self._build()
            except InputError as error:
                for problem in error.problems:
                    log.error("reload refused: the old settings stay", problem=str(problem))
            else:
                return
        self._stopping = True
        self._notifier.send("STOPPING=1")
