"""An event loop whose time jumps to its next timer, for tests with no real I/O."""

import asyncio
import selectors
import threading

from agent.clock import Clock
from tests.support.rig import NOON_S


class _Selector(selectors.DefaultSelector):
    now_s = 0.0

    def select(self, timeout=None):
        """Work in a thread takes no virtual time, unless it renames its thread."""
        for thread in threading.enumerate():
            while thread.name == "worker" and thread.is_alive():
                thread.join(0.01)
        events = super().select(0)
        if not events:
            assert timeout is not None, "everything waits, and nothing is due"
            self.now_s += timeout
        return events


class VirtualTime:
    def __init__(self, start_s=NOON_S):
        self.wall_offset_s = start_s  # change it to step the wall clock
        self._selector = _Selector()
        self.clock = Clock(lambda: self.wall_offset_s + self.elapsed_s, lambda: self.elapsed_s)

    @property
    def elapsed_s(self):
        return self._selector.now_s

    def run(self, coroutine):
        def new_loop():
            loop = asyncio.SelectorEventLoop(self._selector)
            loop.time = self.clock.monotonic_s
            return loop

        with asyncio.Runner(loop_factory=new_loop) as runner:
            return runner.run(coroutine)
