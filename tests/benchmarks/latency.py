"""From a meter reading to its setpoint, through mosquitto and the daemon's own process.

This is elapsed time, so it needs a machine with a core to spare. The clock runs from before the
reading is published until the setpoint has been received. Each reading is 1 W above the last,
and the battery reports no response, so a setpoint's value shows which reading it answers.
"""

import asyncio
import statistics
import tempfile
import time
from pathlib import Path

from tests.benchmarks.figure import Figure
from tests.benchmarks.home import clock_option, home
from tests.support.problems import home_day
from tests.support.process import daemon_process
from tests.support.rig import running

TARGET_MS = 10
READINGS = 1000
SPEED = 50  # a reading a second on the daemon's clock, so that its estimates have their real size
FIRST_W = 1000
# With a period of 1 s at this speed, one plan follows another with hardly a pause.
CASES = {
    "self_consumption": (96, {"name": "self_consumption"}),
    "milp planning 96 steps": (96, {"name": "milp", "period_s": 1}),
    "milp planning 1,440 steps": (1440, {"name": "milp", "period_s": 1}),
    "stochastic planning 96 steps": (96, {"name": "stochastic", "period_s": 1}),
}


def measure():
    for name, (steps, strategy) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            delays_ms = asyncio.run(_delays_ms(Path(folder), steps, strategy))
        yield Figure(f"{name}, median", round(statistics.median(delays_ms), 1), "ms")
        slow_ms = statistics.quantiles(delays_ms, n=100)[98]
        yield Figure(f"{name}, 99th percentile", round(slow_ms, 1), "ms", at_most=TARGET_MS)


async def _delays_ms(folder, steps, strategy):
    """At the evening's price peak, where every strategy covers the load."""
    limits = {"max_import_w": 9000, "max_export_w": 9000, "discharge_to_grid": False}
    day = home_day(steps, 0, negative=True, **limits)
    clock = clock_option(day.edges_s[0] + 19 * 3600, SPEED)
    reports = {"soc": 90, "battery": 0, "pv": 0}
    async with (
        home(folder, day, **strategy) as site,
        daemon_process(site.settings.path, clock) as daemon,
    ):
        setpoints = site.connection.messages("setpoint")
        async with running(site.keep_publishing(grid=FIRST_W, **reports)):
            await _answer(setpoints, FIRST_W, daemon)
        delays_ms = []
        for load_w in range(FIRST_W + 1, FIRST_W + 1 + READINGS):
            await site.publish(**reports)
            await asyncio.sleep(1 / SPEED)
            sent_s = time.perf_counter()
            await site.publish(grid=load_w)
            await _answer(setpoints, load_w, daemon)
            delays_ms.append(1000 * (time.perf_counter() - sent_s))
        assert not [each for each in daemon.events("fault") if each["part"] == "strategy"]
        return delays_ms


async def _answer(setpoints, load_w, daemon):
    try:
        async with asyncio.timeout(30):
            while float((await anext(setpoints)).payload) != -load_w:
                pass
    except TimeoutError:
        raise AssertionError(f"no setpoint for {load_w} W:\n{''.join(daemon.lines)}") from None
