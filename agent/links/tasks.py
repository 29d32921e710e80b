"""Running coroutines side by side, and blocking work beside them."""

import asyncio
import contextlib
import sys
import threading
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

# While a thread computes, the event loop waits this long for the interpreter after each system
# call. A reading takes about ten of those to become a setpoint, and Python's default is 5 ms.
SWITCH_INTERVAL_S = 0.0002


async def until_first_ends(*coroutines: Coroutine[Any, Any, object]) -> None:
    """Run all until one returns or raises, then cancel the rest and wait for them."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in tasks:
        if task in done:
            task.result()


async def cancellable(operation: Awaitable[T]) -> T:
    """Await a library call that is built on ``asyncio.wait_for``.

    In Python 3.11 that swallows a cancellation which arrives together with its result, and the
    caller would then run on for ever.
    """
    task = asyncio.current_task()
    before = task.cancelling() if task else 0
    try:
        return await operation
    finally:
        if task and task.cancelling() > before:
            raise asyncio.CancelledError


def in_thread(work: Callable[[], T]) -> "asyncio.Future[T]":
    """Unlike ``asyncio.to_thread``, work that hangs cannot keep the process from exiting."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[T] = loop.create_future()

    def deliver(setter: Callable[[Any], None], outcome: object) -> None:
        if not future.done():
            setter(outcome)

    def run() -> None:
        outcome: tuple[Callable[[Any], None], object]
        try:
            outcome = future.set_result, work()
        except StopIteration as error:  # a future cannot hold this one
            outcome = future.set_exception, RuntimeError(repr(error))
        except Exception as error:
            outcome = future.set_exception, error
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            loop.call_soon_threadsafe(deliver, *outcome)

    sys.setswitchinterval(SWITCH_INTERVAL_S)
    threading.Thread(target=run, name="worker", daemon=True).start()
    return future
