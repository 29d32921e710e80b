"""A broker on loopback: mosquitto where it is installed, else amqtt in this process."""

import asyncio
import contextlib
import logging
import shutil
import socket
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path

from agent.errors import DeviceError

HOST = "127.0.0.1"


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
        return port


def is_listening(port: int, host: str = HOST) -> bool:
    with contextlib.suppress(OSError), socket.create_connection((host, port), timeout=1):
        return True
    return False


@contextlib.asynccontextmanager
async def broker(port: int) -> AsyncIterator[str]:
    """Yields the broker's name once it takes connections."""
    program = shutil.which("mosquitto")
    async with _mosquitto(program, port) if program else _amqtt(port):
        yield "mosquitto" if program else "amqtt"


@contextlib.asynccontextmanager
async def _mosquitto(program: str, port: int) -> AsyncIterator[None]:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "mosquitto.conf")
        lines = (f"listener {port} {HOST}", "allow_anonymous true", "set_tcp_nodelay true")
        config.write_text("\n".join((*lines, "log_dest none", "")))
        # In a session of its own, it outlives Ctrl-C long enough to carry the safe state.
        process = await asyncio.create_subprocess_exec(
            program, "-c", config, start_new_session=True
        )
        try:
            while not is_listening(port):
                if process.returncode is not None:
                    raise DeviceError(f"mosquitto could not listen on {HOST}:{port}")
                await asyncio.sleep(0.02)
            yield
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.terminate()
            await process.wait()


@contextlib.asynccontextmanager
async def _amqtt(port: int) -> AsyncIterator[None]:
    try:
        from amqtt.broker import Broker
    except ImportError:
        fix = "install mosquitto, or wattkeep's demo extra"
        raise DeviceError(f"there is no MQTT broker to start; {fix}") from None
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listener = {"type": "tcp", "bind": f"{HOST}:{port}"}
    embedded = Broker({"listeners": {"default": listener}, "plugins": anonymous})
    await embedded.start()
    try:
        yield
    finally:
        await embedded.shutdown()
