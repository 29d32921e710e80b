import asyncio
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from tools.cli.options import Overrides, within


def command(
    seconds: Annotated[float, typer.Option(help="How long the day takes.")] = 60,
    keep_running: Annotated[
        bool, typer.Option("--keep-running", help="Go on after the first day, until Ctrl-C.")
    ] = False,
    overrides: Overrides = None,
) -> None:
    """Watch the real daemon run a simulated home for a day. It needs no hardware."""
    from agent.daemon import logs
    from tools.simulator import demo

    logs.configure()
    day_s = within("--seconds", seconds, 5, demo.DAY_S)
    with tempfile.TemporaryDirectory(prefix="wattkeep-demo-") as folder:
        asyncio.run(demo.play(Path(folder), overrides or [], day_s, keep_running))
