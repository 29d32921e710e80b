"""What carries a request to the meter and its reply back."""

from collections.abc import Generator
from typing import Protocol, TypeVar

from agent.errors import DeviceError

T = TypeVar("T")

# A conversation with no I/O in it. It yields bytes to send (none, to go on waiting), is resumed
# with whatever bytes arrive next, and returns its result.
Talk = Generator[bytes, bytes, T]

MAX_REPLY_BYTES = 256 * 1024  # a large meter's object list is about 50 kB
MAX_PARTS = 4096  # the segments or blocks of one reply


class MeterError(DeviceError):
    """The message continues the words "the meter at ..."."""


class BusyError(MeterError):
    """A refusal that an association left open would explain."""


class LoginError(MeterError):
    """The password, the keys or the counter were not accepted."""


class Link(Protocol):
    def connect(self) -> Talk[None]: ...

    def exchange(self, request: bytes) -> Talk[bytes]: ...

    def disconnect(self) -> Talk[None]:
        """Ends the association too."""


def endless_reply() -> MeterError:
    return MeterError(f"sends a reply of over {MAX_REPLY_BYTES // 1024} kB or {MAX_PARTS} parts")
