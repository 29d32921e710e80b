"""How the process manages memory: what it hands back, and what it searches for garbage."""

import contextlib
import ctypes
import gc
from collections.abc import Iterator

_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def keep_small() -> None:
    """By default, glibc keeps as much as its largest block ever took, and a pool for each thread.

    One oversized message would then cost its size several times over, for good.
    """
    with contextlib.suppress(AttributeError, OSError, TypeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 256 * 1024)
        mallopt(_M_ARENA_MAX, 1)


@contextlib.contextmanager
def lasting() -> Iterator[None]:
    """What exists by the end of this block is left out of garbage collection, until ``release``.

    Imports make little garbage, yet searching them for it takes an eighth of the start-up time,
    and later holds up control for tens of milliseconds at a time.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def release() -> None:
    """Before a reload, after which the first daemon's parts are garbage."""
    gc.unfreeze()
