"""The device's end of a byte stream: a TCP port on loopback, or a serial line."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Callable

from agent.errors import DeviceError
from agent.settings.values import SerialAddress, TcpAddress
from tools.simulator.serial_line import serial_line
from tools.simulator.world import World

Answer = Callable[[bytes], bytes]
Send = Callable[[bytes], None]


@contextlib.asynccontextmanager
async def stream_port(
    world: World, address: TcpAddress | SerialAddress, new_peer: Callable[[], Answer]
) -> AsyncIterator[Send]:
    """Each peer's bytes get its own answers. The function that is yielded sends to all peers."""
    if isinstance(address, TcpAddress):
        async with _listening(world, address, new_peer) as send:
            yield send
        return
    loop, answer = asyncio.get_running_loop(), new_peer()
    with serial_line(world, address) as device:
        port = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)

        def write(data: bytes) -> None:
            with contextlib.suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
                os.write(port, data)

        loop.add_reader(port, lambda: write(answer(os.read(port, 4096))))
        try:
            yield write
        finally:
            loop.remove_reader(port)
            os.close(port)


@contextlib.asynccontextmanager
async def _listening(
    world: World, address: TcpAddress, new_peer: Callable[[], Answer]
) -> AsyncIterator[Send]:
    transports: set[asyncio.WriteTransport] = set()

    class Peer(asyncio.Protocol):
        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            assert isinstance(transport, asyncio.WriteTransport)
            self.transport, self.answer = transport, new_peer()
            transports.add(transport)

        def data_received(self, data: bytes) -> None:
            self.transport.write(self.answer(data))

        def connection_lost(self, error: Exception | None) -> None:
            transports.discard(self.transport)

    def send(data: bytes) -> None:
        for transport in transports:
            if not transport.get_write_buffer_size():
                transport.write(data)

    host = world.loopback(address.host)
    try:
        server = await asyncio.get_running_loop().create_server(Peer, host, address.port)
    except OSError:
        raise DeviceError(f"cannot listen on {address}; it is in use, or below port 1024") from None
    try:
        yield send
    finally:
        server.close()
        for transport in list(transports):
            transport.abort()
