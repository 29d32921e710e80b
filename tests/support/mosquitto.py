"""A mosquitto with settings of its own, which a test can kill and start again."""

import asyncio
from subprocess import DEVNULL

from tests.support.rig import until
from tools.simulator.broker import free_port, is_listening


class Mosquitto:
    def __init__(self, program, folder, *settings):
        self.port = free_port()
        self._command = program, "-c", folder / "mosquitto.conf"
        # As root it would change to a user that cannot read the test's folder.
        lines = [
            "user root",
            "log_dest none",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
        ]
        self._command[2].write_text(
            "\n".join([*lines, *(settings or ["allow_anonymous true"]), ""])
        )

    async def start(self):
        self._process = await asyncio.create_subprocess_exec(*self._command, stderr=DEVNULL)
        await until(lambda: is_listening(self.port))

    async def kill(self):
        self._process.kill()
        await self._process.wait()

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *error):
        if self._process.returncode is None:
            await self.kill()
