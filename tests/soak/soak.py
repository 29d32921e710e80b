"""The daemon's process, mosquitto and the simulator, with breakable cables between them."""

import contextlib
import random
import sys
from collections import defaultdict
from dataclasses import replace
from datetime import UTC

from agent.links.context import Context
from agent.meters.meter import MeterSection
from agent.settings.model import site_of
from tests.soak.cable import Cable
from tests.soak.clock import SharedClock
from tests.soak.faults import FAST
from tests.support.mosquitto import Mosquitto
from tests.support.process import daemon_process
from tests.support.rig import NOON_S, steady, until
from tests.support.sites import load_site
from tools.simulator import weather
from tools.simulator.broker import HOST
from tools.simulator.plant import Lag, Plant
from tools.simulator.simulation import simulation
from tools.simulator.world import World

CALM = 2500  # the speed between faults
MAX_EXPORT_W = 1000
SOC_SLACK_PCT = 3  # at that speed, a process that waits 100 ms for the CPU misses 4 minutes


class Soak:
    def __init__(self, folder, mosquitto, seed, strategy="self_consumption"):
        self.draw = random.Random(seed)
        self.clock = SharedClock(folder / "clock", NOON_S)
        self.broker = Mosquitto(mosquitto, folder)
        self.settings = load_site(
            folder,
            site={"max_export_w": MAX_EXPORT_W},
            strategy={"name": strategy},
            battery={"min_soc_pct": 15, "max_soc_pct": 90},
            tariff={"buy": 0.3, "sell": 0.05},
            meter={"timeout_s": 2 / FAST},
            mqtt={"port": self.broker.port, "override_topic": "override"},
        )
        self.cables = {
            "meter": Cable(self.settings[MeterSection].address.port),
            "broker": Cable(self.broker.port),
        }
        self.to_safe_s = defaultdict(list)  # by fault
        self.to_control_s = defaultdict(list)
        self.breaches = []
        self.setpoints = 0
        self.logs = []
        self._folder = folder
        self._battery = site_of(self.settings).battery
        self._days = weather.generated(UTC, 6000, seed)
        cells = replace(self._battery, min_soc_pct=0, max_soc_pct=100)
        plant = Plant(cells, self._days, NOON_S, 50, Lag(0))
        self._obey, plant.set_battery = plant.set_battery, self._take_setpoint
        self.world = World(Context(self.settings, self.clock), plant)
        self._last_setpoint = 0.0, 0.0  # W, and since when

    async def __aenter__(self):
        self._stack = contextlib.AsyncExitStack()
        for part in (self.broker, simulation(self.world), *self.cables.values()):
            await self._stack.enter_async_context(part)
        await self.start_daemon()
        return self

    async def __aexit__(self, *error):
        await self._stack.aclose()

    async def start_daemon(self):
        daemon = daemon_process(
            self._folder / "clock",
            self.settings.path,
            f"meter.address=tcp://{HOST}:{self.cables['meter'].port}",
            f"mqtt.port={self.cables['broker'].port}",
            command=(sys.executable, "-m", "tests.soak.daemon"),
        )
        self.daemon = await self._stack.enter_async_context(daemon)
        self.logs.append(self.daemon.lines)

    async def pass_time(self, duration_s):
        self.world.plant.weather = self._days
        self.clock.change(CALM)
        await self.clock.sleep(duration_s)
        self.clock.change(FAST)

    async def regain_control(self):
        """Change the load, and return when the setpoint that answers it arrived."""
        plant, size_w = self.world.plant, 600 + 700 * (abs(self._last_setpoint[0]) < 950)
        wanted_w = size_w if plant.soc_pct < 50 else -size_w
        plant.weather = steady(1500, 1500 + wanted_w)
        await self._until(lambda: abs(self._last_setpoint[0] - wanted_w) < 200)
        return self._last_setpoint[1]

    async def suffer(self, fault):
        self.clock.change(FAST)
        await self.regain_control()
        self.clock.change(fault.speed)
        start_s = self.clock.now_s()
        async with fault.cause(self):
            if fault.ends_safe:
                await self._until(
                    lambda: (
                        self._last_setpoint[0] == 0 and self.world.plant.pv_limit_w == MAX_EXPORT_W
                    )
                )
                self.to_safe_s[fault.name].append(max(self._last_setpoint[1] - start_s, 0))
            await self.clock.sleep(self.draw.uniform(*fault.lasts_s))
            mended_s = self.clock.now_s()
        self.to_control_s[fault.name].append(await self.regain_control() - mended_s)

    async def _until(self, condition):
        await until(
            condition, lambda: f"{self._last_setpoint}\n{''.join(self.daemon.lines[-20:])}", 90
        )

    def _take_setpoint(self, setpoint_w):
        battery, plant = self._battery, self.world.plant
        too_full = setpoint_w > 0 and plant.soc_pct > battery.max_soc_pct + SOC_SLACK_PCT
        too_empty = setpoint_w < 0 and plant.soc_pct < battery.min_soc_pct - SOC_SLACK_PCT
        in_range = -battery.max_discharge_w <= setpoint_w <= battery.max_charge_w
        if too_full or too_empty or not in_range:
            self.breaches.append((plant.time_s, setpoint_w, plant.soc_pct))
        if setpoint_w != self._last_setpoint[0]:
            self._last_setpoint = setpoint_w, plant.time_s
        self.setpoints += 1
        self._obey(setpoint_w)
