import asyncio
import time
from typing import Annotated

import typer

from agent.clock import Clock
from agent.daemon import allocator
from agent.errors import bad_input
from agent.settings import site_file
from tools.cli.options import Overrides, SiteFile, within


def command(
    site: SiteFile,
    overrides: Overrides = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Decide and log, but send nothing.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log every order.")] = False,
    clock: Annotated[
        str | None,
        typer.Option(help="Keep a simulator's time, as 'wattkeep simulate' prints it."),
    ] = None,
) -> None:
    """Run the site until stopped. SIGHUP reloads the site file."""
    with allocator.lasting():
        from agent.daemon import logs

        logs.configure(verbose)
        from agent.daemon.process import Process

        process = Process(
            lambda: site_file.load(site, overrides or (), site_file.DAEMON_SECTIONS),
            _clock(clock) if clock else Clock(),
            dry_run,
        )
    asyncio.run(process.run())


def _clock(text: str) -> Clock:
    try:
        speed, *rest = (within("--clock", float(part), 0.01) for part in text.split(","))
        start_s, anchor_s = rest or (time.time(), time.time())
    except ValueError:
        fix = "Copy it from the output of wattkeep simulate."
        raise bad_input("--clock", None, "this is not SPEED or SPEED,START,ANCHOR", fix) from None
    return Clock.accelerated(speed, start_s, anchor_s)
