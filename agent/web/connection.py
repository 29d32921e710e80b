"""HTTP/1.1 on one socket. It holds one request at most, and takes in a little at a time."""

import asyncio
import socket
from dataclasses import replace
from http import HTTPStatus
from urllib.parse import parse_qsl

import h11

from agent.web.access import BROWSER_RULES
from agent.web.messages import HttpError, Request, Response

MAX_HEAD_BYTES = 16 * 1024
BREATH_S = 0.002  # between the pieces of a request, however small its sender cuts them
LINGER_S = 1.0


class Connection:
    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self._loop = asyncio.get_running_loop()
        self._http = h11.Connection(h11.SERVER, MAX_HEAD_BYTES - 1)
        self._head_only = False

    async def read_head(self) -> Request | None:
        """The next request without its body; None if the client has left."""
        self._head_only = False
        event = await self._next_event()
        if not isinstance(event, h11.Request):
            return None
        self._head_only = event.method == b"HEAD"
        headers: dict[str, list[str]] = {}
        for name, value in event.headers:
            headers.setdefault(name.decode(), []).append(value.decode("latin-1"))
        path, _, query = event.target.decode("latin-1").partition("?")
        return Request(
            event.method.decode(),
            path,
            dict(parse_qsl(query, keep_blank_values=True)),
            {name: ", ".join(repeats) for name, repeats in headers.items()},
        )

    async def read_body(self, head: Request, max_bytes: int) -> Request:
        if int(head.headers.get("content-length", 0)) > max_bytes:
            raise _too_large(max_bytes)
        if self._http.they_are_waiting_for_100_continue:
            await self._send(h11.InformationalResponse(status_code=100, headers=[]))
        body = bytearray()
        while isinstance(event := await self._next_event(), h11.Data):
            body += event.data
            if len(body) > max_bytes:
                raise _too_large(max_bytes)
            await asyncio.sleep(BREATH_S)
        return replace(head, body=bytes(body))

    async def respond(self, response: Response) -> bool:
        """Whether another request may follow. None does after one that was not read to its end."""
        headers = {
            "Content-Type": response.content_type,
            "Content-Length": str(len(response.body)),
            **BROWSER_RULES,
            **response.headers,
            **({} if self._http.their_state is h11.DONE else {"Connection": "close"}),
        }
        status = response.status
        await self._send(
            h11.Response(status_code=status, reason=status.phrase, headers=list(headers.items())),
            *([] if self._head_only else [h11.Data(response.body)]),
            h11.EndOfMessage(),
        )
        if self._http.our_state is not h11.DONE:
            return False
        self._http.start_next_cycle()
        return True

    async def linger(self) -> None:
        """Closing on unread data sends a reset, which can overtake the last response."""
        self._link.shutdown(socket.SHUT_WR)
        async with asyncio.timeout(LINGER_S):
            while await self._loop.sock_recv(self._link, 4 * MAX_HEAD_BYTES):
                await asyncio.sleep(BREATH_S)

    async def _next_event(self) -> object:
        try:
            while (event := self._http.next_event()) is h11.NEED_DATA:
                if waiting := len(self._http.trailing_data[0]):
                    await asyncio.sleep(BREATH_S)
                data = await self._loop.sock_recv(self._link, MAX_HEAD_BYTES - waiting)
                self._http.receive_data(data)
        except h11.RemoteProtocolError as error:
            # Its own message quotes the request, which may hold a token.
            if error.error_status_hint == HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE:
                message = f"the headers are over the limit of {MAX_HEAD_BYTES} bytes"
                raise HttpError(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, message) from None
            raise HttpError(HTTPStatus.BAD_REQUEST, "this is not well-formed HTTP") from None
        return event

    async def _send(self, *events: h11.Event) -> None:
        data = b"".join(self._http.send(event) or b"" for event in events)
        await self._loop.sock_sendall(self._link, data)


def _too_large(max_bytes: int) -> HttpError:
    message = f"the body is over the limit of {max_bytes} bytes"
    return HttpError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message)
