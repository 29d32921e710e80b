"""A GX device in ESS mode 2. At its worst, it keeps a grid setpoint for ever."""

from agent.links.registers import Register
from agent.routers import victron
from agent.settings.sections.site import SiteSection
from strategies.control.limits import clip, power_range
from tools.simulator.devices.modbus import Image, Unit, image_of
from tools.simulator.world import World

STORED_SETPOINT = Register(address=2700, format="int16")
AC_COUPLED_SHARE = 0.5  # of the PV; the rest is on solar chargers


class Gx(Unit):
    def __init__(self, world: World) -> None:
        self.ess_mode = 1
        self.setpoint_w = 0.0
        self.stored_setpoint_w = 0.0
        self._world = world
        self._max_export_w = world.context.settings[SiteSection].max_export_w  # its feed-in limit

    def image(self) -> Image:
        plant = self._world.plant
        return image_of(
            (victron.PV_ON_OUTPUT, AC_COUPLED_SHARE * plant.pv_w),
            (victron.PV_ON_INPUT, 0),
            (victron.PV_ON_DC, (1 - AC_COUPLED_SHARE) * plant.pv_w),
            (victron.BATTERY, plant.battery_w),
            (victron.SOC, plant.soc_pct),
            (victron.ESS_MODE, self.ess_mode),
            (victron.SETPOINT, self.setpoint_w),
            (STORED_SETPOINT, self.stored_setpoint_w),
        )

    def write(self, address: int, words: list[int]) -> bool:
        if (address, len(words)) != (victron.SETPOINT.address, victron.SETPOINT.count):
            return False
        self.setpoint_w = victron.SETPOINT.decode(words) or 0.0
        return True

    def tick(self) -> None:
        plant = self._world.plant
        grid_w = max(self.setpoint_w or self.stored_setpoint_w, -self._max_export_w)
        wanted_w = grid_w - plant.load_w + plant.weather.pv_w(plant.time_s)
        battery_w = clip(wanted_w, *power_range(plant.battery, plant.soc_pct, 1.0))
        plant.set_battery(battery_w)
        plant.limit_pv(plant.load_w + battery_w + self._max_export_w)
