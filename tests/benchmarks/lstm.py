"""The daemon's memory with an LSTM model, and what further training is worth."""

import asyncio
import tempfile
from pathlib import Path
from statistics import fmean
from zoneinfo import ZoneInfo

import structlog

from agent.files.profile import read_profile
from agent.files.text import write_atomically
from agent.outlook.model_file import encode_model
from tests.benchmarks.daemon import TARIFF
from tests.benchmarks.figure import Figure, memory_mb
from tests.benchmarks.forecast import SITES
from tests.support.networks import lstm_model
from tests.support.paths import SHARED
from tests.support.process import daemon_process
from tests.support.rig import simulated
from tests.support.sites import load_site
from tools.forecasting import jobs, scoring
from tools.forecasting.hours import Hours
from tools.forecasting.training import Days, Recipe, train
from tools.simulator.broker import free_port


def measure():
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())  # the simulator's own log
    for strategy, limit_mb in ("unircon", 55), ("milp", 70):
        with tempfile.TemporaryDirectory() as folder:
            peak_mb = asyncio.run(_peak_memory_mb(Path(folder), strategy))
        yield Figure(f"peak resident memory with {strategy} and the model", peak_mb, "MB", limit_mb)
    if SHARED.is_dir() and "lstm" in jobs.installed_methods():
        ratios = zip(*(_first_and_further(*site) for site in SITES.items()), strict=True)
        for label, each in zip(("to day 100", "and further to day 200"), ratios, strict=True):
            yield Figure(f"RMSE / yesterday's, trained {label}", fmean(each), "")


async def _peak_memory_mb(folder, strategy):
    """Over a simulated hour, in which the model is replaced three times."""
    path, content = folder / "model.json", encode_model(lstm_model(0.1))
    write_atomically(path, content)
    sections = {"web": {"listen": f"127.0.0.1:{free_port()}"}, "forecast": {"load_model": path}}
    settings = load_site(folder, strategy={"name": strategy}, tariff=TARIFF, **sections)
    async with (
        simulated(settings, speed=120) as site,
        daemon_process(settings.path, "--clock=120") as daemon,
    ):
        await daemon.logs("order")
        for _ in range(3):
            write_atomically(path, content)
            await site.world.context.clock.sleep(1200)
        assert not {each["part"] for each in daemon.events("fault")} & {"strategy", "load_model"}
        return memory_mb(daemon.process.pid)


def _first_and_further(name, zone):
    """Both are tested from day 200."""
    load = read_profile(SHARED / f"data/{name}.csv.gz", ZoneInfo(zone)).load
    hours, model = Hours.of(load, ZoneInfo(zone)), None
    for end in (100, 200):
        days = Days.of(hours, hours.day(end))
        model = train(hours, days, Recipe("lstm", start=model), lambda share: None)
        errors = scoring.score(hours, hours.day(200), [model], lambda share: None).errors
        yield errors["lstm"].rmse_w / errors["yesterday"].rmse_w
