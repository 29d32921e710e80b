"""What the routers share that are polled over Modbus, and that can also run a site alone."""

import contextlib
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass

import structlog

from agent.errors import DeviceError
from agent.links.context import Context
from agent.links.modbus import ModbusKeys
from agent.meters.meter import MeterSection
from agent.routers.router import RouterSection, export_limit_w
from agent.settings import values
from agent.settings.schema import Fault, Settings, key

log = structlog.get_logger()


@dataclass(frozen=True, kw_only=True)
class ModbusRouterSection(ModbusKeys, RouterSection):
    interval_s: float = key(values.number(0.1, 5), 1.0, "How often it is read.")
    device_limits_export: bool = key(
        values.boolean,
        False,
        "Says that the site's export limit is also set in the device. `unircon` and "
        "`max_export_w` need it, because the device runs the site alone when wattkeep stops.",
    )

    def target(self, settings: Settings) -> str:
        return self.where

    def faults(self, settings: Settings) -> Iterator[Fault]:
        meter = settings.get(MeterSection)
        yield from self.line_faults(meter)
        limit_w = export_limit_w(settings)
        if math.isfinite(limit_w) and not self.device_limits_export:
            cause = f"nothing would hold export to {limit_w:g} W while wattkeep is stopped"
            fix = "Set that limit in the device's own settings, and add device_limits_export = yes."
            yield Fault("device_limits_export", cause, fix)
        max_age_s = self.stale_after_s or (meter.max_age_s if meter else math.inf)
        if self.interval_s >= max_age_s:
            cause = "every reading would be stale before the next"
            yield Fault("interval_s", cause, "Lower it, or raise stale_after_s.")


@contextlib.asynccontextmanager
async def borrowed(context: Context, release: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """Put the device in its own mode first, as a killed daemon could not, and again at the end."""
    if context.read_only:
        yield
        return
    await release()
    try:
        yield
    finally:
        try:
            await release()
        except (DeviceError, OSError) as error:  # raised here, it would replace a cancellation
            log.warning("the router's own mode could not be restored", cause=str(error))
