"""``wattkeep run``, on the shared clock: python -m tests.soak.daemon CLOCK SITE [KEY=VALUE]..."""

import asyncio
import sys
from pathlib import Path

from agent.daemon import logs

if __name__ == "__main__":
    logs.configure()
    from agent.daemon.process import Process
    from agent.settings.site_file import DAEMON_SECTIONS, load
    from tests.soak.clock import SharedClock

    clock, site, *overrides = sys.argv[1:]
    process = Process(
        lambda: load(Path(site), overrides, DAEMON_SECTIONS), SharedClock(Path(clock)), False
    )
    asyncio.run(process.run())
