import asyncio
import json
import math
import shlex
import signal
import sys
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.clock import Clock
from agent.resources import CONFIG_DIR
from tools.cli.options import AsJson, Overrides, within
from tools.cli.reading import ReadHints, profile_of

if TYPE_CHECKING:
    from tools.simulator.world import World

DEFAULT_PV_PEAK_W = 5000.0


def command(
    site: Annotated[
        Path,
        typer.Argument(metavar="[SITE]", help="The site to stand in for.", show_default="example"),
    ] = CONFIG_DIR / "simulated.ini",
    overrides: Overrides = None,
    profile: Annotated[
        Path | None, typer.Option(help="Load and PV to play, instead of made-up days.")
    ] = None,
    read: ReadHints = None,
    speed: Annotated[float, typer.Option(help="Simulated seconds in a real one.")] = 1.0,
    hours: Annotated[
        float | None, typer.Option(help="Stop after this much simulated time.")
    ] = None,
    soc: Annotated[float, typer.Option(help="The charge at the start, in %.")] = 50.0,
    lag: Annotated[float, typer.Option(help="Seconds before a command takes effect.")] = 1.0,
    as_json: AsJson = False,
) -> None:
    """Be the site's meter and router, on this machine, for a daemon to control."""
    from agent.daemon import logs
    from agent.links.context import Context
    from agent.settings import site_file
    from agent.settings.model import site_of
    from tools.simulator import readout, simulation, weather
    from tools.simulator.plant import Lag, Plant
    from tools.simulator.world import World

    logs.configure()
    settings = site_file.load(site, overrides or (), simulation.SECTIONS)
    model = site_of(settings)
    if profile:
        data = profile_of(profile, model.timezone, read)
        played = weather.replayed(data.load, data.pv)
        start_s, end_s = data.load.start_s, data.load.end_s
    else:
        peak_w = model.pv_peak_w if math.isfinite(model.pv_peak_w) else DEFAULT_PV_PEAK_W
        played, start_s, end_s = weather.generated(model.timezone, peak_w), time.time(), math.inf
    if hours is not None:
        end_s = min(end_s, start_s + 3600 * within("--hours", hours, 0))

    timing = within("--speed", speed, 0.01, 10_000), round(start_s, 3), round(time.time(), 3)
    run = ["wattkeep", "run", str(site), *(f"--set={each}" for each in overrides or ())]
    if profile or speed != 1:
        run.append(f"--clock={','.join(map(str, timing))}")
    # The limits on the charge are the daemon's to keep.
    battery = replace(model.battery, min_soc_pct=0, max_soc_pct=100)
    delay = Lag(within("--lag", lag, 0, 600))
    plant = Plant(battery, played, start_s, within("--soc", soc, 0, 100), delay)
    world = World(Context(settings, Clock.accelerated(*timing)), plant)
    asyncio.run(_play(world, end_s, shlex.join(run)))
    totals = asdict(plant.totals) | {"soc_pct": plant.soc_pct}
    print(json.dumps(totals) if as_json else readout.summary(plant.totals))


async def _play(world: "World", end_s: float, run: str) -> None:
    from agent.settings.sections.site import SiteSection
    from tools.simulator import readout
    from tools.simulator.simulation import simulation

    clock, timezone = world.context.clock, world.context.settings[SiteSection].zone
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    stopped = asyncio.create_task(stop.wait())
    async with simulation(world) as broker:
        started = f"Started {broker}. " if broker else ""
        print(f"{started}Control this site with:\n  {run}\n\n{readout.HEADING}", file=sys.stderr)
        while not stop.is_set() and (left_s := end_s - clock.now_s()) > 0:
            print(readout.line(world.plant, timezone), file=sys.stderr)
            await asyncio.wait([stopped], timeout=min(2.0, left_s / clock.speed))
        world.plant.advance(clock.now_s())
