"""One optimisation: it waits for its inputs, plans, publishes, and does so again."""

import asyncio
import math
from dataclasses import dataclass

import structlog

from agent.links import mqtt
from agent.links.context import Context
from agent.links.health import Health
from agent.links.tasks import until_first_ends
from agent.profess.registration import Registration
from agent.profess.running.inputs import Inputs, w_per_unit
from agent.profess.running.memory import Memory
from agent.profess.running.outputs import Result
from agent.profess.running.streams import Stream
from agent.profess.running.wiring import Wiring
from agent.profess.running.workshop import Workshop
from agent.settings.sections.profess import ProfessSection
from agent.settings.sections.site import SiteSection
from strategies import CannotDecideError

log = structlog.get_logger()

TICK_S = 1.0
RETRY_S = 10.0  # after a plan has failed
START_GRACE_S = 60.0  # inputs that are missing this early are no fault


@dataclass
class Progress:
    """It outlasts the optimisation."""

    runs: int = 0
    result: Result | None = None
    warnings: tuple[str, ...] = ()


class Optimisation:
    def __init__(
        self,
        context: Context,
        id: str,
        registration: Registration,
        progress: Progress,
        workshop: Workshop,
        memory: Memory,
    ) -> None:
        assert registration.start
        self._context, self._id, self._start = context, id, registration.start
        self._progress, self._workshop, self._memory = progress, workshop, memory
        self._constants = registration.constants
        self._changed = asyncio.Event()
        self._wiring = Wiring(context, id, registration, self._take, self._changed.set)
        stale_after_s = context.settings[ProfessSection].stale_after_s
        self._streams = {
            name: Stream(name, stream["mqtt"]["topic"], context.clock, stale_after_s)
            for name, stream in registration.streams.items()
        }
        self._failure: list[str] = []  # why the last plan was not made
        self._health = Health(context.clock)
        self._stop = asyncio.Event()

    @property
    def waiting_for(self) -> list[str]:
        return self._lacking() or self._failure

    @property
    def finished(self) -> bool:
        return bool(0 <= self._start["repetition"] <= self._progress.runs)

    def update(self, registration: Registration) -> None:
        """New constants count from the next plan. New topics need a new optimisation."""
        self._constants = registration.constants
        self._changed.set()

    def stop(self) -> None:
        self._stop.set()

    async def run(self) -> None:
        """Until the last repetition, or until ``stop``."""
        await until_first_ends(self._work(), self._memory.run(), *self._wiring.links())
        await self._memory.save()

    async def _work(self) -> None:
        await until_first_ends(self._repeat(), self._stop.wait())
        await self._wiring.rest()
        await self._wiring.settle()

    async def _repeat(self) -> None:
        clock, period_s = self._context.clock, self._start["control_frequency"]
        due_s = clock.monotonic_s()
        grace_until_s = due_s + START_GRACE_S
        while not self.finished:
            if not self._lacking() and (now_s := clock.monotonic_s()) >= due_s:
                planned = await self._plan()
                due_s = now_s + (period_s if planned else min(period_s, RETRY_S))
                continue
            if waiting_for := self.waiting_for:
                await self._wiring.rest()
            if not waiting_for or clock.monotonic_s() > grace_until_s:
                self._health.report(f"optimisation {self._id}", "; ".join(waiting_for))
            wait_s = TICK_S if self._lacking() else min(TICK_S, due_s - clock.monotonic_s())
            await clock.wait(self._changed, max(0.0, wait_s))

    async def _plan(self) -> bool:
        try:
            async with self._workshop.turn():
                if self._lacking():  # its turn was long in coming
                    return False
                inputs = self._inputs()
                plan = await self._workshop.plan(inputs.problem())
        except Exception as error:
            known = isinstance(error, CannotDecideError)
            self._failure = [str(error) if known else f"unexpected {type(error).__name__}"]
            self._health.fault(
                f"optimisation {self._id}", self._failure[0], None if known else error
            )
            await self._wiring.rest()
            return False
        result = Result.of(plan, w_per_unit(inputs.constants))
        warnings = [*plan.warnings, *await self._wiring.publish(result)]
        if 0 < plan.problem.soc_pct <= 1:
            warnings.append("SoC_Value is read as percent, so the battery counts as empty")
        self._failure = []
        self._progress.result, self._progress.warnings = result, tuple(warnings)
        self._progress.runs += 1
        return True

    def _lacking(self) -> list[str]:
        return self._wiring.lacking() + self._inputs().lacking()

    def _inputs(self) -> Inputs:
        return Inputs(
            math.ceil(self._context.clock.now_s()),
            self._start,
            self._constants,
            self._streams,
            self._context.settings[SiteSection],
            self._workshop.prices,
            self._memory.forecaster,
        )

    def _take(self, name: str, message: mqtt.Message) -> None:
        self._streams[name].take(message, w_per_unit(self._constants))
        powers = (self._streams.get(each) for each in ("P_Load", "P_PV"))
        self._memory.observe(*(stream.value if stream else math.nan for stream in powers))
        self._changed.set()
