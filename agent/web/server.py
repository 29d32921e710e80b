"""A small HTTP server that shares its event loop with control, and so bounds all that it does."""

import asyncio
import contextlib
import errno
import socket
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import NoReturn

from agent.errors import DeviceError
from agent.links.supervisor import describe
from agent.settings.values import TcpAddress
from agent.web.connection import Connection
from agent.web.messages import Handler, HttpError, Request, Response
from agent.web.rates import RateLimit

ACCEPT_EVERY_S = 0.01


@dataclass(frozen=True)
class Limits:
    body_bytes: int = 4096
    connections: int = 32
    requests_per_s: float = 20.0  # from one address
    patience_s: float = 10.0  # for a request to arrive whole, and for a response to be taken


def listen(address: TcpAddress) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server(
            (address.host, address.port), family=family, dualstack_ipv6=address.host == "::"
        )
    except (OSError, ValueError) as error:
        taken = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = "another program has that port" if taken else describe(error)
        raise DeviceError(f"cannot listen on {address}: {cause}; change listen in [web]") from None
    listener.setblocking(False)
    return listener


class Server:
    def __init__(
        self,
        admit: Callable[[Request], Handler],
        on_bug: Callable[[Exception], None],
        limits: Limits = Limits(),
    ) -> None:
        """``admit`` gets a request's head, and gives its handler or raises ``HttpError``."""
        self._admit = admit
        self._on_bug = on_bug
        self._limits = limits
        self._rate = RateLimit(limits.requests_per_s)
        # Each connection with its client's address. The one served longest ago comes first.
        self._open: dict[asyncio.Task[None], str] = {}

    async def serve(self, listener: socket.socket) -> NoReturn:
        try:
            while True:
                await _readable(listener)
                with contextlib.suppress(BlockingIOError, ConnectionError):
                    link, (client, *_) = listener.accept()
                    self._start(link, client)
                await asyncio.sleep(ACCEPT_EVERY_S)
        finally:
            for task in self._open:
                task.cancel()
            await asyncio.gather(*self._open, return_exceptions=True)

    def _start(self, link: socket.socket, client: str) -> None:
        def forget(task: "asyncio.Task[None]") -> None:
            self._open.pop(task, None)
            link.close()

        if len(self._open) >= self._limits.connections:
            # The greediest client makes room, so that idle connections cannot lock the owner out.
            clients = list(self._open.values())
            evicted = max(self._open, key=lambda task: clients.count(self._open[task]))
            del self._open[evicted]
            evicted.cancel()
        task = asyncio.create_task(self._converse(link, client))
        task.add_done_callback(forget)
        self._open[task] = client

    async def _converse(self, link: socket.socket, client: str) -> None:
        with contextlib.suppress(OSError):  # the client has left, or has run out of time
            link.setblocking(False)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection = Connection(link)
            while response := await self._answer_next(connection, client):
                async with asyncio.timeout(self._limits.patience_s):
                    more = await connection.respond(response)
                if not more:
                    await connection.linger()
                    return
                await asyncio.sleep(0)  # requests that came together do not run together

    async def _answer_next(self, connection: Connection, client: str) -> Response | None:
        try:
            async with asyncio.timeout(self._limits.patience_s):
                if not (head := await connection.read_head()):
                    return None
                if not self._rate.allows(client):
                    slow_down = {"Retry-After": "1"}
                    raise HttpError(HTTPStatus.TOO_MANY_REQUESTS, "too many requests", slow_down)
                handler = self._admit(head)
                request = await connection.read_body(head, self._limits.body_bytes)
            if (task := asyncio.current_task()) in self._open:
                self._open[task] = self._open.pop(task)
            return await self._run(handler, request)
        except HttpError as error:
            return error.response

    async def _run(self, handler: Handler, request: Request) -> Response:
        try:
            return await handler(request)
        except HttpError:
            raise
        except Exception as error:
            self._on_bug(error)
            raise HttpError(HTTPStatus.INTERNAL_SERVER_ERROR, "it failed; see the log") from None


async def _readable(listener: socket.socket) -> None:
    """The loop's own ``sock_accept`` can lose a connection when it is cancelled."""
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(listener, ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(listener)
