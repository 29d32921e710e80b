"""A stream of bytes to and from a device, over a serial line or TCP."""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agent.errors import DeviceError
from agent.links.supervisor import describe
from agent.links.tasks import in_thread
from agent.settings import values
from agent.settings.schema import REQUIRED, Section, key

CONNECT_TIMEOUT_S = 5.0
CHUNK_BYTES = 65_536


def baudrate_key(default: int) -> Any:
    return key(values.integer(300, 1_000_000), default, "The serial line's speed.")


@dataclass(frozen=True, kw_only=True)
class StreamKeys(Section):
    address: values.TcpAddress | values.SerialAddress = key(
        values.address, REQUIRED, "`tcp://host:port`, or a serial device."
    )
    baudrate: int = baudrate_key(9600)
    data_bits: int = key(values.integer(7, 8), 8, "7 or 8.")
    parity: str = key(values.choice("none", "even", "odd"), "none", "`none`, `even` or `odd`.")
    stop_bits: int = key(values.integer(1, 2), 1, "1 or 2.")


class Stream:
    """Nothing is read ahead, so the only backlog is the kernel's, which is bounded."""

    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor = descriptor
        self._name = name

    async def read(self, within_s: float) -> bytes:
        """What has arrived, or nothing once the time is up."""
        loop, ready = asyncio.get_running_loop(), asyncio.Event()
        due_s = loop.time() + within_s
        while loop.time() < due_s:
            loop.add_reader(self._descriptor, ready.set)
            try:
                async with asyncio.timeout_at(due_s):
                    await ready.wait()
                data = os.read(self._descriptor, CHUNK_BYTES)
            except (TimeoutError, BlockingIOError):
                ready.clear()
                continue
            except OSError as error:
                raise self._lost(describe(error)) from None
            finally:
                loop.remove_reader(self._descriptor)
            if not data:
                raise self._lost("it was closed or unplugged")
            return data
        return b""

    def write(self, data: bytes) -> None:
        """For a short message, which the kernel takes whole unless the line is stuck."""
        try:
            written = os.write(self._descriptor, data)
        except OSError as error:
            raise self._lost(describe(error)) from None
        if written < len(data):
            raise self._lost("it takes no more data")

    def _lost(self, cause: str) -> DeviceError:
        fix = "check the cable, and that no other program uses it"
        return DeviceError(f"lost the link to {self._name} ({cause}); {fix}")


@contextlib.asynccontextmanager
async def connect(keys: StreamKeys) -> AsyncIterator[Stream]:
    if isinstance(keys.address, values.TcpAddress):
        with await _dial(keys.address) as connection:
            yield Stream(connection.fileno(), str(keys.address))
    else:
        with _serial_port(keys, keys.address.device) as descriptor:
            yield Stream(descriptor, str(keys.address))


async def _dial(address: values.TcpAddress) -> socket.socket:
    target = address.host, address.port
    try:
        connection = await in_thread(lambda: socket.create_connection(target, CONNECT_TIMEOUT_S))
    except (OSError, UnicodeError) as error:
        fix = "check the address, and that the device is on"
        raise DeviceError(f"cannot connect to {address} ({describe(error)}); {fix}") from None
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


@contextlib.contextmanager
def _serial_port(keys: StreamKeys, device: str) -> Iterator[int]:
    import termios

    import serial

    wired = Path(os.path.realpath(device)).parent != Path("/dev/pts")  # a pty refuses parity
    try:
        port = serial.Serial(
            device,
            keys.baudrate,
            keys.data_bits if wired else 8,
            keys.parity[0].upper() if wired else "N",
            keys.stop_bits,
            timeout=0,
            exclusive=True,  # two readers would each get half of the bytes
        )
    except (OSError, ValueError, termios.error) as error:
        raise DeviceError(_why_not(device, getattr(error, "errno", None))) from None
    with port:
        yield port.fileno()


def _why_not(device: str, number: int | None) -> str:
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return f"there is no serial device {device}; check the address and the cable"
    if number in (errno.EACCES, errno.EPERM):
        return f"no permission to open {device}; add this user to the group dialout"
    if number in (errno.EAGAIN, errno.EBUSY):
        return f"another program has {device} open; if it is the wattkeep daemon, stop that first"
    return f"cannot open {device}; it is not a serial port, or it refuses these line settings"
