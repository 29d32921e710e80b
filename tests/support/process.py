"""The real daemon in a process of its own."""

import asyncio
import contextlib
import json
import signal

from tests.support.cli import COMMAND, environment
from tests.support.rig import running, until


class DaemonProcess:
    def __init__(self, process):
        self.process = process
        self.lines = []

    def events(self, name):
        logged = (json.loads(line) for line in self.lines if line.startswith("{"))
        return [each for each in logged if each["event"] == name]

    async def logs(self, name, count=1):
        await until(lambda: len(self.events(name)) >= count, lambda: "".join(self.lines))
        return self.events(name)[count - 1]

    async def stop(self, number=signal.SIGTERM):
        with contextlib.suppress(ProcessLookupError):
            self.process.send_signal(number)
        return await self.process.wait()

    async def read_log(self):
        async for line in self.process.stderr:
            self.lines.append(line.decode())


@contextlib.asynccontextmanager
async def daemon_process(*arguments, command=(*COMMAND, "run"), env=None, **options):
    process = await asyncio.create_subprocess_exec(
        *command,
        *map(str, arguments),
        stderr=asyncio.subprocess.PIPE,
        env=env or environment(),
        **options,
    )
    daemon = DaemonProcess(process)
    async with running(daemon.read_log()):
        try:
            yield daemon
        finally:
            await daemon.stop(signal.SIGKILL)
