"""One site under one set of settings: its parts, and the loop that drives them."""

import functools
import math
from collections.abc import Awaitable, Callable, Mapping

import structlog

from agent.daemon.cycle import Cycle
from agent.daemon.decider import Decider
from agent.daemon.links import RouterLink, read_meter
from agent.daemon.moment import Moment, Service
from agent.daemon.readings import Readings
from agent.daemon.services import gather_services
from agent.daemon.view import SiteView
from agent.links.context import Context
from agent.links.supervisor import supervise
from agent.links.tasks import until_first_ends
from agent.meters.meter import MeterSection
from agent.outlook.outlook import gather_sources
from agent.override.override import Override
from agent.routers.router import RouterSection
from agent.settings.model import controlled_site_of
from agent.settings.sections.strategy import StrategySection
from agent.settings.strategy_name import create_strategy
from strategies.control.limits import safe_state

log = structlog.get_logger()

TICK_S = 1.0  # the longest that the cycle waits for a reading
MIN_REAL_TICK_S = 0.02  # the same in real time, under an accelerated clock
DRY_RUN_LOG_S = 10.0


class Daemon:
    def __init__(self, context: Context, override: Override | None = None) -> None:
        """Nothing is opened yet. An ``override`` is passed in to keep it over a reload."""
        settings = context.settings
        site = controlled_site_of(settings)
        meter_age_s = settings[MeterSection].max_age_s
        router_age_s = settings[RouterSection].stale_after_s or meter_age_s
        strategy = create_strategy(settings[StrategySection].name)
        sources = gather_sources(context)

        self.context = context
        self.view = SiteView(context, site, override or Override(context.clock))
        self._readings = Readings(context.clock, meter_age_s, router_age_s)
        self._cycle = Cycle(context, site, self._readings)
        self._router = RouterLink(context, self._readings, safe_state(site))
        self._decider = Decider(self.view, strategy, sources, self._readings.changed.set)
        self._services: Mapping[str, Service] = {**sources, **gather_services(self.view)}
        self._logged_at_s = -math.inf

    async def run(self, heartbeat: Callable[[], None] = lambda: None) -> None:
        """Control the site until cancelled, and leave it in the safe state."""
        supervised: dict[str, Callable[[], Awaitable[object]]] = {
            "meter": functools.partial(read_meter, self.context, self._readings),
            "router": self._router.run,
            **{name: service.run for name, service in self._services.items()},
        }
        self.view.override.on_change = self._readings.changed.set
        health, clock = self.context.health, self.context.clock
        await until_first_ends(
            self._control(heartbeat),
            self._decider.run(),
            *(supervise(name, work, health, clock) for name, work in supervised.items()),
        )

    async def _control(self, heartbeat: Callable[[], None]) -> None:
        clock, view = self.context.clock, self.view
        while True:
            order = view.override.order(view.site) or self._decider.order
            view.moment = moment = self._cycle.run(order)
            self._router.submit(moment.command)
            self._decider.observe(moment)
            self._tell_services(moment)
            if self.context.read_only:
                self._log_dry_run(moment)
            heartbeat()
            tick_s = max(TICK_S, MIN_REAL_TICK_S * clock.speed)
            fresh_s = self._readings.fresh_for_s(moment.at_s) + 0.01
            await clock.wait(self._readings.changed, min(tick_s, fresh_s))

    def _tell_services(self, moment: Moment) -> None:
        for name, service in self._services.items():
            try:
                service.observe(moment)
            except Exception as error:
                self.context.health.fault(name, f"unexpected {type(error).__name__}", error)

    def _log_dry_run(self, moment: Moment) -> None:
        if moment.order and moment.measured and moment.at_s >= self._logged_at_s + DRY_RUN_LOG_S:
            self._logged_at_s = moment.at_s
            limit_w = moment.command.pv_limit_w
            log.info(
                "dry run: would send",
                battery_w=round(moment.command.battery_w),
                pv_limit_w=None if limit_w is None else round(limit_w),
                load_w=round(moment.measured.load_w),
                pv_w=round(moment.measured.pv_w),
                soc_pct=round(moment.measured.soc_pct, 1),
            )
