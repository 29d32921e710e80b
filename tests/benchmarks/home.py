"""A planning problem as a site that the real daemon can run, with mosquitto as its devices."""

import asyncio
import contextlib
import shutil
import time
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from agent.clock import Clock
from agent.links import mqtt
from agent.links.context import Context
from agent.settings.schema import Settings
from tests.support.mosquitto import Mosquitto
from tests.support.sites import load_site
from tools.simulator.broker import free_port

ROUTER = {
    "payload": "plain",
    "soc_topic": "soc",
    "battery_topic": "battery",
    "pv_topic": "pv",
    "setpoint_topic": "setpoint",
    "pv_limit_topic": "limit",
    "pv_release_topic": "limit",
    "pv_release_value": 9000,
}


@dataclass(frozen=True)
class Home:
    settings: Settings
    connection: mqtt.Connection

    async def publish(self, **by_topic):
        for topic, value in by_topic.items():
            await self.connection.publish(mqtt.Message(topic, str(value).encode()))

    async def keep_publishing(self, **by_topic):
        while True:
            await self.publish(**by_topic)
            await asyncio.sleep(0.5)


@contextlib.asynccontextmanager
async def home(folder, day, **strategy):
    """The day's load, PV and prices are the forecasts. History and the web page are on."""
    buy, sell = day.prices
    for name, values in ("load_w", day.load_w), ("pv_w", day.pv_w), ("price_per_kwh", sell):
        _write_series(folder / f"{name}.csv", day.edges_s[:-1], values)
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if program is None:
        raise SystemExit("this benchmark needs mosquitto: sudo apt install mosquitto")
    async with Mosquitto(program, folder) as broker:
        settings = load_site(
            folder,
            site={"max_import_w": day.site.max_import_w, "max_export_w": day.site.max_export_w},
            strategy={"step_min": f"{step_min(day):g}", "end_soc": day.end_soc} | strategy,
            battery=asdict(day.site.battery),
            tariff={
                "buy": f"spot + {buy[0] - sell[0]:g}",
                "sell": "spot",
                "spot_file": "price_per_kwh.csv",
            },
            forecast={"load_file": "load_w.csv", "pv_file": "pv_w.csv"},
            meter={"type": "mqtt", "topic": "grid"},
            router=ROUTER,
            mqtt={"port": broker.port},
            web={"listen": f"127.0.0.1:{free_port()}"},
        )
        async with mqtt.connect(Context(settings, Clock(), read_only=True), "") as connection:
            yield Home(settings, connection)


def clock_option(start_s, speed=1):
    return f"--clock={speed},{start_s},{time.time()}"


def step_min(day):
    return (day.edges_s[1] - day.edges_s[0]) / 60


def _write_series(path, times_s, values):
    """The day twice over, so that a horizon from any hour of it is whole."""
    lines = [
        f"{datetime.fromtimestamp(at_s + later_s, UTC).isoformat()},{value:.5f}"
        for later_s in (0, 86_400)
        for at_s, value in zip(times_s, values, strict=True)
    ]
    path.write_text("\n".join([f"time,{path.stem}", *lines, ""]))
