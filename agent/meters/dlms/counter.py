"""The invocation counter. To use a value twice would give away the key stream and the tag's key.

The file says where the values that nobody has yet been given begin. A process moves that mark
before it uses a value below it, so a power cut can only waste values.
"""

import fcntl
import functools
import json
import os
from pathlib import Path

from agent.errors import DeviceError
from agent.files.text import write_atomically
from agent.links.tasks import in_thread
from agent.meters.dlms.security import TITLE_BYTES

FILE_NAME = "dlms-counter.json"
VERSION = 1
LIMIT = 2**32
# Blocks grow, so that a restart wastes few values and a long run writes a few times a day.
FIRST_BLOCK, LARGEST_BLOCK = 256, 65_536
_PER_STEP = 2  # the most that a conversation takes between two waits


class Counter:
    def __init__(self, path: Path) -> None:
        # Each file has a system title of its own. The title is the other half of the nonce, so a
        # second data_dir or a lost file repeats no nonce either.
        self.title = b""
        self._path = path
        self._values = range(0)
        self._block = FIRST_BLOCK

    def take(self) -> int:
        value, self._values = self._values[0], self._values[1:]
        return value

    async def catch_up(self, least: int) -> None:
        """Before an association: go above the values that another process has sent the meter."""
        mark = await in_thread(self._load)
        if mark != (self.title, self._values.stop):
            self._values = self._values[len(self._values) :]
            self.title, self._block = b"", FIRST_BLOCK
        self._values = range(max(least, self._values.start), self._values.stop)
        await self.top_up()

    async def top_up(self) -> None:
        """Before each step of a conversation. It waits for the disk only when values run out."""
        if len(self._values) < _PER_STEP:
            title, self._values = await in_thread(self._reserve)
            replaced, self.title = self.title not in (b"", title), title
            self._block = min(4 * self._block, LARGEST_BLOCK)
            if replaced:  # the association that is open goes by the old title
                raise DeviceError(f"{self._path} was replaced while it was in use")

    def _reserve(self) -> tuple[bytes, range]:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            lock = os.open(self._path.with_suffix(".lock"), os.O_RDONLY | os.O_CREAT)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX)
                return self._move_mark(lock)
            finally:
                os.close(lock)
        except OSError as error:
            raise self._unusable(error) from None

    def _move_mark(self, lock: int) -> tuple[bytes, range]:
        title, mark = self._load() or (b"WKP" + os.urandom(TITLE_BYTES - 3), 1)
        start = max(mark, self._values.start, self._values.stop)
        values = range(start, min(start + self._block, LIMIT))
        if len(values) < _PER_STEP:
            fix = f"have the meter's keys changed, then delete {self._path}"
            raise DeviceError(f"the invocation counter is used up; {fix}")
        state = {"version": VERSION, "system_title": title.hex(), "next": values.stop}
        write_atomically(self._path, json.dumps(state).encode())
        # Neither file is secret, and the daemon must still read what root's `check` has written.
        self._path.chmod(0o644)
        if os.fstat(lock).st_uid == os.geteuid():
            os.fchmod(lock, 0o644)
        return title, values

    def _load(self) -> tuple[bytes, int] | None:
        try:
            with self._path.open("rb") as file:
                state = json.loads(file.read(512))
            if state["version"] > VERSION:
                raise DeviceError(f"{self._path} is from a newer wattkeep; upgrade this one")
            title, mark = bytes.fromhex(state["system_title"]), state["next"]
            if len(title) == TITLE_BYTES and type(mark) is int and 0 < mark <= LIMIT:
                return title, mark
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self._unusable(error) from None
        except (ValueError, LookupError, TypeError):
            pass
        fix = "delete it, and set counter_obis, or a min_counter above every value used so far"
        raise DeviceError(f"the invocation counter in {self._path} is damaged; {fix}")

    def _unusable(self, error: OSError) -> DeviceError:
        fix = "nothing is encrypted without it, so check data_dir and its permissions"
        cause = f"cannot keep the invocation counter in {self._path} ({error.strerror})"
        return DeviceError(f"{cause}; {fix}")


@functools.cache
def counter_in(folder: Path) -> Counter:
    """One for the process, so that reconnecting to a dead meter all day writes next to nothing."""
    return Counter(folder / FILE_NAME)
