"""systemd's notification protocol (sd_notify). Outside systemd, it does nothing."""

import contextlib
import math
import os
import socket
import time


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        self._feed_every_s = int(watchdog_us) / 1e6 / 4 if watchdog_us.isdigit() else math.inf
        self._fed_at_s = -math.inf

    def send(self, *states: str) -> None:
        if not self._address:
            return
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out:
            out.setblocking(False)
            out.sendto("\n".join(states).encode(), self._address)

    def feed_watchdog(self) -> None:
        now_s = time.monotonic()  # systemd counts real seconds
        if now_s - self._fed_at_s > self._feed_every_s:
            self._fed_at_s = now_s
            self.send("WATCHDOG=1")
