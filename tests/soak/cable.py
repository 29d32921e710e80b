"""A TCP relay on loopback that can be cut, or go quiet without closing."""

import asyncio
import contextlib

from tools.simulator.broker import HOST, free_port


class Cable:
    def __init__(self, target_port):
        self.port = free_port()
        self._target_port = target_port
        self._server = None
        self._mute = False
        self._ends = set()
        self._muted = set()

    def cut(self):
        self._server.close()
        for end in self._ends:
            end.transport.abort()

    def mute(self):
        """The connections of this moment never carry a byte again, nor a close."""
        self._mute = True
        self._muted |= self._ends

    async def mend(self):
        self._mute = False
        if not (self._server and self._server.is_serving()):
            self._server = await asyncio.start_server(self._relay, HOST, self.port)

    async def __aenter__(self):
        await self.mend()
        return self

    async def __aexit__(self, *error):
        self.cut()

    async def _relay(self, reader, writer):
        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            far_reader, far_writer = await asyncio.open_connection(HOST, self._target_port)
            ends = {writer, far_writer}
            self._ends |= ends
            if self._mute:
                self._muted |= ends
            with contextlib.closing(far_writer):
                await asyncio.gather(
                    self._carry(reader, far_writer), self._carry(far_reader, writer)
                )
            self._ends -= ends
            self._muted -= ends

    async def _carry(self, reader, writer):
        with contextlib.suppress(OSError):
            while data := await reader.read(65536):
                if writer not in self._muted:
                    writer.write(data)
                    await writer.drain()
        if writer not in self._muted:
            writer.close()
