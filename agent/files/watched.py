"""A file that another program may rewrite while the daemon runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from agent.errors import InputError

T = TypeVar("T")


class WatchedFile(Generic[T]):
    """Holds the last content that could be read. A bad version leaves it as it was."""

    def __init__(self, path: Path, read: Callable[[Path], T]) -> None:
        self.path = path
        self.content: T | None = None
        self.error: InputError | None = None
        self._read = read
        self._version: tuple[int, ...] | None = ()

    def refresh(self) -> None:
        try:
            status = self.path.stat()
            version = status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
        except OSError:
            version = None
        if version == self._version:
            return
        self._version = version
        try:
            self.content, self.error = self._read(self.path), None
        except InputError as error:
            self.error = error
