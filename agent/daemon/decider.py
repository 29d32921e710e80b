"""Runs the strategy every period, off the event loop, and always comes up with an order."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace

import structlog

from agent.daemon.moment import Measured, Moment
from agent.daemon.view import SiteView
from agent.links.tasks import in_thread
from agent.outlook.source import Source
from agent.settings.sections.schedule import ScheduleSection
from agent.settings.sections.strategy import StrategySection
from agent.settings.sections.tariff import TariffSection
from strategies import CannotDecideError, Order, Situation, Strategy
from strategies.rules.self_consumption import fallback
from strategies.scheduling.following import followed

log = structlog.get_logger()


class Decider:
    def __init__(
        self,
        view: SiteView,
        strategy: Strategy,
        sources: Mapping[str, Source],
        on_order: Callable[[], None],
    ) -> None:
        self.order: Order | None = None
        self._view = view
        self._context = view.context
        self._section = view.context.settings[StrategySection]
        self._strategy = strategy
        deviation_cost = view.context.settings[ScheduleSection].deviation_cost_per_kwh
        self._follows_schedule = deviation_cost is None
        if deviation_cost is not None:  # which the settings allow only with milp
            from strategies.scheduling.weighing import Weighing

            self._strategy = Weighing(deviation_cost)
        self._sources = sources
        self._on_order = on_order
        self._measured: Measured | None = None
        self._due = asyncio.Event()
        self._work: asyncio.Future[Order] | None = None

    def observe(self, moment: Moment) -> None:
        if moment.measured is None:
            self.order = None  # by the time that readings return, it may be hours old
        elif self._measured is None:
            self._due.set()
        self._measured = moment.measured

    async def run(self) -> None:
        clock, period_s = self._context.clock, self._section.period_s
        while True:
            # On the wall clock's own minutes, so that an order changes when a price does.
            await clock.wait(self._due, period_s - clock.now_s() % period_s + period_s / 1000)
            if self._measured is None:
                continue
            order = await self._decide(self._measured)
            if self._measured is not None:
                changed = self.order is None or order.reason != self.order.reason
                (log.info if changed else log.debug)("order", reason=order.reason)
                self.order = order
                self._on_order()

    async def _decide(self, measured: Measured) -> Order:
        bug = None
        try:
            situation = self._situation(measured)
            for source in self._sources.values():
                situation = source.complete(situation)
            self._view.situation = situation
            scheduled = followed(situation) if self._follows_schedule else None
            order = scheduled or await self._ask_strategy(situation)
        except CannotDecideError as error:
            cause = str(error)
        except Exception as error:
            cause, bug = f"{self._section.name} failed with {type(error).__name__}", error
        else:
            self._context.health.clear("strategy")
            return order
        self._context.health.fault("strategy", cause, bug)
        return fallback(cause, self._section.base_load_w)

    async def _ask_strategy(self, situation: Situation) -> Order:
        """A thread cannot be stopped, so no second one starts while the first still runs."""
        limit_s = self._section.time_limit_s
        if self._work is None or self._work.done():
            self._work = in_thread(lambda: self._strategy.decide(situation))
            self._work.add_done_callback(asyncio.Future.exception)  # also if nobody waits by then
            await asyncio.wait([self._work], timeout=limit_s)
        if not self._work.done():
            raise CannotDecideError(f"{self._section.name} takes longer than {limit_s:g} s")
        order = self._work.result()
        if not isinstance(order, Order):
            raise CannotDecideError(f"{self._section.name} returned no order")
        return order

    def _situation(self, measured: Measured) -> Situation:
        options = self._section.options
        return Situation(
            time_s=self._context.clock.now_s(),
            site=self._view.site,
            soc_pct=measured.soc_pct,
            load_w=measured.load_w,
            pv_w=measured.pv_w,
            pv_curtailed=measured.pv_curtailed,
            # A solver stops a little early, so that its best plan so far still counts.
            options=replace(options, time_limit_s=0.8 * options.time_limit_s),
            tariff=self._context.settings[TariffSection].tariff,
        )
