"""Finds frames in a stream of bytes that may begin anywhere and hold noise."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from agent.meters.dlms.axdr import IncompleteError, MalformedError

T = TypeVar("T")


@dataclass(frozen=True)
class Rejection:
    """Why something that was clearly a frame gave no value."""

    cause: str
    fix: str
    lasting: bool = False  # the settings are at fault, so the next frame will fare no better


class RejectedError(Exception):
    def __init__(self, cause: str, fix: str, lasting: bool = False) -> None:
        super().__init__(cause, fix, lasting)
        self.rejection = Rejection(cause, fix, lasting)


def damaged(what: str) -> RejectedError:
    return RejectedError(f"{what} fails its checksum", "Check the cable, baudrate and parity.")


@dataclass(frozen=True)
class Found(Generic[T]):
    item: T
    skipped: int  # bytes since the last item, or since the stream began


class Scanner(Generic[T]):
    """``parse`` is tried at each of the ``starts``, and returns an item and its size in bytes.

    After a failure the search resumes one byte on, since a good frame may begin inside a bad one.
    """

    def __init__(
        self, starts: bytes, max_bytes: int, parse: Callable[[memoryview], tuple[T, int]]
    ) -> None:
        self._start = re.compile(b"[" + re.escape(starts) + b"]")
        self._max_bytes = max_bytes
        self._parse = parse
        self._buffer = b""
        self._needed = 0
        self._passed = 0  # bytes before the buffer
        self._found_to = 0
        self.position = 0  # in the stream, of what ``parse`` is given

    @property
    def buffered(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes, idle: bool = False) -> Iterator[Found[T] | Rejection]:
        """Use up the result.

        ``idle`` says that the sender has paused or finished. A frame that is still incomplete may
        then have a false length, and gives way to any whole one behind it.
        """
        buffer = self._buffer = self._buffer + data
        if len(buffer) < self._needed and not idle:
            return
        view, at, keep_from, self._needed = memoryview(buffer), 0, len(buffer), 0
        while match := self._start.search(buffer, at):
            start = match.start()
            at, self.position = start + 1, self._passed + start
            try:
                item, size = self._parse(view[start : start + self._max_bytes])
            except IncompleteError as error:
                if error.needed <= self._max_bytes and start < keep_from:
                    keep_from, self._needed = start, error.needed
                    if not idle:
                        break
            except MalformedError:
                pass
            except RejectedError as error:
                yield error.rejection
            else:
                yield Found(item, self.position - self._found_to)
                at, self._found_to = start + size, self.position + size
                keep_from, self._needed = len(buffer), 0
        self._passed += keep_from
        self._buffer = buffer[keep_from:]
