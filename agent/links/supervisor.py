"""Keeps a link to a device alive."""

import os
from collections.abc import Awaitable, Callable
from typing import NoReturn

from agent.clock import Clock
from agent.errors import DeviceError, InputError
from agent.links.health import Health

FIRST_WAIT_S = 1.0
LONGEST_WAIT_S = 15.0
MIN_REAL_WAIT_S = 0.05  # keeps an accelerated clock from hammering a real socket


async def supervise(
    name: str, link: Callable[[], Awaitable[object]], health: Health, clock: Clock
) -> NoReturn:
    """Run the link again whenever it ends. The link clears its own fault once it works."""
    wait_s = FIRST_WAIT_S
    while True:
        bug = None
        try:
            await link()
            cause = "the connection was closed"
        except (DeviceError, InputError, OSError) as error:
            cause = describe(error)
        except Exception as error:
            cause, bug = f"unexpected {type(error).__name__}", error
        if health.causes.get(name) is None:
            wait_s = FIRST_WAIT_S
        health.fault(name, cause, bug)
        await clock.sleep(max(wait_s, MIN_REAL_WAIT_S * clock.speed))
        wait_s = min(2 * wait_s, LONGEST_WAIT_S)


def describe(error: BaseException) -> str:
    """An error in an owner's words."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if type(error).__module__ == "builtins" and isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error) or type(error).__name__
