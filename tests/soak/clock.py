"""A clock that two processes share through a file, and whose speed can change.

Calm hours pass quickly, and a fault slowly enough to time the response.
"""

import asyncio
import mmap
import struct
import time

_STATE = struct.Struct(
    "4d"
)  # a real instant, the site's seconds then, the speed, the wall's offset
MIN_REAL_SLEEP_S = 0.002  # keeps the simulated devices from flooding each other at top speed
MAX_REAL_SLEEP_S = 0.05  # how soon a sleeper notices a change of speed


class SharedClock:
    def __init__(self, path, start_s=None):
        """With ``start_s`` it makes the file. Only a clock without it sees the wall clock step."""
        if start_s is not None:
            path.write_bytes(_STATE.pack(time.monotonic(), start_s, 1, 0))
        with path.open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), 0)
        self._steps = start_s is None

    @property
    def speed(self):
        return self._read()[2]

    def monotonic_s(self):
        real_s, site_s, speed, _ = self._read()
        return site_s + (time.monotonic() - real_s) * speed

    def now_s(self):
        return self.monotonic_s() + self._steps * self._read()[3]

    def change(self, speed=None, step_s=0):
        state = time.monotonic(), self.monotonic_s(), speed or self.speed, self._read()[3] + step_s
        self._memory[:] = _STATE.pack(*state)

    async def sleep(self, duration_s):
        await self.wait(asyncio.Event(), duration_s)

    async def wait(self, event, at_most_s):
        due_s, loop = self.monotonic_s() + at_most_s, asyncio.get_running_loop()

        def look(first=False):
            nonlocal timer
            left_s = (due_s - self.monotonic_s()) / self.speed
            if left_s <= 0 and not first:
                event.set()
            else:
                timer = loop.call_later(min(max(left_s, MIN_REAL_SLEEP_S), MAX_REAL_SLEEP_S), look)

        timer = None
        look(first=True)
        try:
            await event.wait()
        finally:
            timer.cancel()
        event.clear()

    def _read(self):
        while (state := self._memory[:]) != self._memory[:]:
            pass  # the other process was writing
        return _STATE.unpack(state)
