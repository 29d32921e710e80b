"""All registrations, and the optimisations that run from them. A change is saved, then made."""

import asyncio
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from http import HTTPStatus

import structlog

from agent.links.context import Context
from agent.links.supervisor import describe
from agent.links.tasks import in_thread
from agent.profess.brokers import ForbiddenError, broker_for
from agent.profess.registration import Document, Registration, members
from agent.profess.running.memory import Memory
from agent.profess.running.optimisation import Optimisation, Progress
from agent.profess.running.workshop import Workshop
from agent.profess.store import Store
from agent.settings.sections.profess import ProfessSection
from agent.web.messages import HttpError

log = structlog.get_logger()

MAX_REGISTRATIONS = 64


@dataclass
class Entry:
    registration: Registration
    progress: Progress = field(default_factory=Progress)
    optimisation: Optimisation | None = None
    task: "asyncio.Task[None] | None" = None

    @property
    def running(self) -> bool:
        return self.task is not None and not self.task.done()

    def state(self) -> Document:
        waiting_for = self.optimisation.waiting_for if self.running and self.optimisation else []
        return {
            "config": self.registration.start,
            "status": "running" if self.running else "stopped",
            "start_time": self.registration.started_s,
            "runs": self.progress.runs,
            "waiting_for": waiting_for,
            "warnings": self.progress.warnings,
        }


class Registry:
    """Its caller makes one change at a time, under ``lock``."""

    def __init__(self, context: Context, store: Store) -> None:
        self._context, self._store = context, store
        self._limit = context.settings[ProfessSection].max_optimisations
        self._workshop = Workshop(context)
        self.lock = asyncio.Lock()
        self.entries = {
            id: Entry(registration, Progress(registration.runs))
            for id, registration in store.read_all().items()
        }
        self._saving = asyncio.Lock()

    def __getitem__(self, id: str) -> Entry:
        if id not in self.entries:
            raise HttpError(HTTPStatus.NOT_FOUND, "nothing is registered under this id")
        return self.entries[id]

    def resume(self) -> None:
        """Start what ran when the server last stopped, the oldest first."""
        ran = [id for id, entry in self.entries.items() if entry.registration.running]
        ran.sort(key=lambda id: self[id].registration.started_s)
        for id in ran[: self._limit]:
            self._launch(id)
        for id in ran[self._limit :]:
            log.warning("not resumed: max_optimisations is reached", id=id)

    async def close(self) -> None:
        """What runs now will be resumed."""
        async with self.lock:
            ran = {id: entry for id, entry in self.entries.items() if entry.running}
            await asyncio.gather(*map(_halt, ran.values()))
            for id, entry in ran.items():
                await self._note(id, entry.registration.running)

    async def create(self, part: str, document: Document) -> str:
        if len(self.entries) >= MAX_REGISTRATIONS:
            message = f"{MAX_REGISTRATIONS} ids are registered, which is the limit; delete one"
            raise HttpError(HTTPStatus.CONFLICT, message)
        self._check_brokers(document)
        id, registration = secrets.token_hex(6), Registration().adding(part, document)
        await self._on_disk(lambda: self._store.write(id, registration))
        self.entries[id] = Entry(registration)
        return id

    async def add(self, id: str, part: str, document: Document) -> None:
        self._check_brokers(document)
        await self._change(id, lambda old: old.adding(part, document))

    async def drop(self, id: str, part: str) -> None:
        await self._change(id, lambda old: old.dropping(part))

    async def delete(self, id: str) -> None:
        await _halt(self[id])
        await self._on_disk(lambda: self._store.delete(id))
        del self.entries[id]

    async def start(self, id: str, start: Document) -> None:
        """One that runs already begins again."""
        entry = self[id]
        if sum(each.running for each in self.entries.values() if each is not entry) >= self._limit:
            fix = "stop one, or raise max_optimisations in [profess]"
            raise HttpError(HTTPStatus.CONFLICT, f"{self._limit} optimisations run already; {fix}")
        await _halt(entry)
        now_s = self._context.clock.now_s()
        await self._save(
            id, lambda old: replace(old, start=start, started_s=now_s, running=True, runs=0)
        )
        entry.progress = Progress()
        self._launch(id)

    async def stop(self, id: str) -> None:
        """It stops even if that cannot be saved."""
        await _halt(entry := self[id])
        await self._save(id, lambda old: replace(old, running=False, runs=entry.progress.runs))

    async def _change(self, id: str, change: Callable[[Registration], Registration]) -> None:
        entry = self[id]
        old = entry.registration
        await self._save(id, change)
        new = entry.registration
        if entry.running and (old.streams, old.outputs) != (new.streams, new.outputs):
            await _halt(entry)
            self._launch(id)
        elif entry.optimisation:
            entry.optimisation.update(new)

    def _launch(self, id: str) -> None:
        entry, memory = self[id], Memory(self._context, self._store.history_path(id))
        entry.optimisation = Optimisation(
            self._context, id, entry.registration, entry.progress, self._workshop, memory
        )
        entry.task = asyncio.create_task(self._run(id, entry, entry.optimisation))

    async def _run(self, id: str, entry: Entry, optimisation: Optimisation) -> None:
        log.info("optimisation started", id=id)
        try:
            await optimisation.run()
        except Exception as error:
            log.error("optimisation failed", id=id, exc_info=error)
            entry.progress.warnings = (f"it failed with {type(error).__name__}; see the log",)
        if optimisation.finished:
            await self._note(id, running=False)
        entry.optimisation = None
        log.info("optimisation stopped", id=id, runs=entry.progress.runs)

    async def _note(self, id: str, running: bool) -> None:
        runs = self[id].progress.runs
        try:
            await self._save(id, lambda old: replace(old, running=running, runs=runs))
        except HttpError as error:
            log.warning(str(error), id=id)

    async def _save(self, id: str, change: Callable[[Registration], Registration]) -> None:
        async with self._saving:  # an optimisation that ends saves without the caller's lock
            changed = change(self[id].registration)
            if changed != self[id].registration:
                await self._on_disk(lambda: self._store.write(id, changed))
                self[id].registration = changed

    async def _on_disk(self, work: Callable[[], None]) -> None:
        try:
            await in_thread(work)
        except OSError as error:
            message = f"the change cannot be saved in data_dir: {describe(error)}"
            raise HttpError(HTTPStatus.INSUFFICIENT_STORAGE, message) from None

    def _check_brokers(self, document: Document) -> None:
        for name, member in members(document):
            try:
                if isinstance(member, dict):
                    broker_for(member["mqtt"], self._context.settings)
            except ForbiddenError as error:
                raise HttpError(HTTPStatus.FORBIDDEN, f"{name}: {error}") from None


async def _halt(entry: Entry) -> None:
    if entry.optimisation and entry.task:
        entry.optimisation.stop()
        await entry.task
