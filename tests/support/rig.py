"""The real daemon against the simulator, over real sockets, on an accelerated clock."""

import asyncio
import contextlib
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from agent.clock import Clock
from agent.daemon.daemon import Daemon
from agent.links.context import Context
from agent.settings.model import site_of
from tools.simulator.plant import Lag, Plant, Weather
from tools.simulator.simulation import simulation
from tools.simulator.world import World

NOON_S = datetime(2025, 6, 2, 12, tzinfo=UTC).timestamp()


@dataclass
class Rig:
    world: World
    daemon: Daemon | None = None

    @property
    def plant(self):
        return self.world.plant

    def set_weather(self, load_w, pv_w=0):
        self.plant.weather = steady(load_w, pv_w)

    async def settles(self, within_w=30, **expected_w):
        """Wait until the plant's named powers are as expected, and stay so for 3 s."""
        since_s = None

        def settled():
            nonlocal since_s
            plant = self.plant
            if any(abs(getattr(plant, name) - w) > within_w for name, w in expected_w.items()):
                since_s = None
            else:
                since_s = since_s or plant.time_s
            return since_s and plant.time_s > since_s + 3

        await until(settled, lambda: self._state(expected_w))

    @contextlib.asynccontextmanager
    async def controlled(self, read_only=False):
        """Run the daemon in this process."""
        self.daemon = Daemon(replace(self.world.context, read_only=read_only))
        async with running(self.daemon.run()):
            yield self

    def _state(self, expected_w):
        found = {name: getattr(self.plant, name) for name in expected_w}
        faults = self.daemon and self.daemon.context.health.causes
        return f"expected {expected_w}, found {found}; {faults}"


def steady(load_w, pv_w=0):
    return Weather(lambda _: load_w, lambda _: pv_w)


@contextlib.asynccontextmanager
async def simulated(settings, load_w=500, pv_w=0, soc_pct=50, speed=10, start_s=NOON_S):
    """The simulator alone. It starts a broker if the site needs one and none is listening."""
    clock = Clock.accelerated(speed, start_s, time.time())
    battery = replace(site_of(settings).battery, min_soc_pct=0, max_soc_pct=100)
    plant = Plant(battery, steady(load_w, pv_w), start_s, soc_pct, Lag())
    world = World(Context(settings, clock), plant)
    async with simulation(world):
        yield Rig(world)


@contextlib.asynccontextmanager
async def rig(settings, **conditions):
    """The simulator and the daemon."""
    async with simulated(settings, **conditions) as site, site.controlled():
        yield site


@contextlib.asynccontextmanager
async def running(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield task
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


async def until(condition, explain=lambda: "the condition never held", patience_s=45):
    """Poll. The patience only ends a failing test; no test depends on how long this takes."""
    deadline_s = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, explain()
        await asyncio.sleep(0.01)
    return result
