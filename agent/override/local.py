"""Takes overrides from the command line, over the socket by which the daemon claims its site."""

import asyncio
import contextlib
import json
import os
import socket
import struct
import sys

from agent.errors import DeviceError
from agent.links import payloads
from agent.override.override import Override, RefusedError, Request

TIMEOUT_S = 5.0
MAX_LINE_BYTES = 1024


async def answer(
    override: Override, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    """One line of JSON each way."""
    with contextlib.suppress(OSError, ValueError), contextlib.closing(writer):
        async with asyncio.timeout(TIMEOUT_S):
            line = await reader.readline()
            try:
                if not _is_owner(writer.get_extra_info("socket")):
                    raise RefusedError("only root and the daemon's own user may; try sudo")
                override.set(Request.parse(payloads.parse(line)), "command line")
                refusal = None
            except RefusedError as error:
                refusal = str(error)
            writer.write(json.dumps({"refused": refusal}).encode() + b"\n")
            await writer.drain()


def ask(address: str, request: Request) -> None:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(TIMEOUT_S)
        try:
            connection.connect(address)
        except OSError:
            raise DeviceError("no daemon is running this site on this machine") from None
        try:
            connection.sendall(json.dumps(vars(request)).encode() + b"\n")
            with connection.makefile("rb") as replies:
                refusal = json.loads(replies.readline(MAX_LINE_BYTES))["refused"]
        except (OSError, ValueError):
            raise DeviceError("the daemon does not answer; see its log") from None
    if refusal:
        raise DeviceError(f"the daemon refused: {refusal}")


def _is_owner(connection: socket.socket) -> bool:
    if sys.platform != "linux":
        return True  # there the socket is a file, which only its owner may write to
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return struct.unpack("iII", credentials)[1] in (0, os.getuid())
