"""A DLMS meter that is polled: the client's conversations, held over a real link."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import TypeVar

from agent.clock import Pace
from agent.errors import DeviceError
from agent.links import stream
from agent.links.context import Context
from agent.meters.dlms import hdlc, obis, registers
from agent.meters.dlms.axdr import MalformedError
from agent.meters.dlms.client import DATA, VALUE, Ciphering, Client, Login, RefusedError, Target
from agent.meters.dlms.counter import Counter, counter_in
from agent.meters.dlms.link import BusyError, Link, LoginError, MeterError, Talk
from agent.meters.dlms.section import PUBLIC_CLIENT, DlmsMeterSection
from agent.meters.dlms.wrapper import WrapperLink
from agent.meters.meter import MeterReading
from agent.settings.sections.site import SiteSection
from agent.settings.values import SerialAddress

T = TypeVar("T")

ENERGY_EVERY = 60  # readings; on a slow line each register delays the next power reading
BUSY_WAITS_S = (1.0, 3.0)
LOGIN_WAIT_S = 300.0  # meters lock a client out after a run of failed logins
PARTING_S = 0.5


@dataclass(frozen=True)
class DlmsMeter:
    section: DlmsMeterSection
    context: Context

    async def readings(self) -> AsyncIterator[MeterReading]:
        section, where = self.section, f"the meter at {self.section.address}"
        try:
            async with stream.connect(section) as line:
                session = _Session(section, self.context, line)
                async with session.logged_in() as client:
                    finder = registers.Finder(client, section.short_names, section.chosen)
                    power = await session.hold(finder.power())
                    energy = await session.hold(finder.energy())
                    pace = Pace(self.context.clock, section.interval_s)
                    while True:
                        totals = await session.hold(registers.read(client, energy))
                        for _ in range(ENERGY_EVERY):
                            now = await session.hold(registers.read(client, power))
                            yield obis.reading(totals | now)
                            await pace.wait()
        except MalformedError as error:
            raise DeviceError(f"{where} sent a reply that cannot be used: {error}") from None
        except MeterError as error:
            cause = f"{where} {error}"
            if isinstance(error, LoginError) and self.context.health.causes.get("meter") == cause:
                await self.context.clock.sleep(LOGIN_WAIT_S)
            raise DeviceError(cause) from None


class _Session:
    def __init__(self, section: DlmsMeterSection, context: Context, line: stream.Stream) -> None:
        self._section = section
        self._context = context
        self._line = line
        self._counter: Counter | None = None
        self._heard = False  # any bytes at all

    @contextlib.asynccontextmanager
    async def logged_in(self) -> AsyncIterator[Client]:
        section, ciphering = self._section, None
        if section.key_file:
            least = max(section.min_counter, await self._meters_counter() + 1)
            counter = self._counter = counter_in(self._context.settings[SiteSection].storage)
            await counter.catch_up(least)
            title = section.system_title or counter.title
            ciphering = Ciphering(section.keys, title, counter.take, os.urandom(16))
        password = section.password_file.value.encode() if section.password_file else None
        login = Login(section.short_names, password, ciphering)
        async with self._associated(section.client_address, login) as client:
            yield client

    async def hold(self, talk: Talk[T], suspects: str = "") -> T:
        """Carry a conversation. Only sending restarts the time-out, so noise cannot prolong it."""
        loop, arrived, due_s = asyncio.get_running_loop(), None, 0.0
        while True:
            if self._counter:
                await self._counter.top_up()
            try:
                outgoing = next(talk) if arrived is None else talk.send(arrived)
            except StopIteration as end:
                result: T = end.value
                return result
            if outgoing:
                self._line.write(outgoing)
                due_s = loop.time() + self._section.timeout_s
            arrived = await self._line.read(due_s - loop.time())
            if not arrived:
                raise self._silence(suspects)
            self._heard = True

    @contextlib.asynccontextmanager
    async def _associated(self, address: int, login: Login) -> AsyncIterator[Client]:
        client = Client(self._link(address), login)
        try:
            for wait_s in (*BUSY_WAITS_S, None):
                try:
                    await self._associate(client, login)
                    break
                except BusyError:
                    if wait_s is None:
                        raise
                # A link that was cut leaves its association open, until the meter is told.
                await self._part(client.link)
                await self._context.clock.sleep(wait_s)
            yield client
        finally:
            await self._part(client.link)

    async def _associate(self, client: Client, login: Login) -> None:
        serial = isinstance(self._section.address, SerialAddress)
        suspects = "baudrate, parity, the wiring" if serial else "framing"
        suspects += ", client_address, device_id, physical_address"
        await self.hold(client.link.connect(), suspects)
        # Some meters say nothing to a request that they cannot decrypt.
        await self.hold(client.associate(), suspects + (", the keys" if login.ciphering else ""))

    async def _part(self, link: Link) -> None:
        with contextlib.suppress(DeviceError, MalformedError, TimeoutError):
            async with asyncio.timeout(PARTING_S):
                await self.hold(link.disconnect())

    async def _meters_counter(self) -> int:
        if not (code := self._section.counter_obis):
            return 0
        async with self._associated(PUBLIC_CLIENT, Login()) as client:
            with contextlib.suppress(RefusedError):
                value = (await self.hold(client.read(Target(DATA, code), VALUE))).measurement
                if value is not None:
                    return int(value)
        raise MeterError(f"gives no counter at {obis.shown(code)}; check counter_obis")

    def _link(self, address: int) -> Link:
        if self._section.wrapped:
            return WrapperLink(address, self._section.device_id)
        return hdlc.HdlcLink(hdlc.address(address), self._section.hdlc_address)

    def _silence(self, suspects: str) -> DeviceError:
        where = f"the meter at {self._section.address}"
        if not suspects:
            return DeviceError(f"no answer from {where} any more; check the cable")
        what = "no valid answer" if self._heard else "no answer"
        return DeviceError(f"{what} from {where}; check {' and '.join(suspects.rsplit(', ', 1))}")
