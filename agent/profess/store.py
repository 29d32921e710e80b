"""The registrations on disk, one file each, in a folder that only their owner may enter."""

import contextlib
import fcntl
import json
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import structlog

from agent.errors import DeviceError, InputError, bad_input
from agent.files.text import read_bytes, write_atomically
from agent.profess.api import schemas
from agent.profess.api.validation import fault_in
from agent.profess.registration import Registration

log = structlog.get_logger()

VERSION = 1
MAX_BYTES = 1024 * 1024


class Store:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "profess"

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Two servers would both resume every optimisation."""
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        self._folder.chmod(0o700)
        folder = os.open(self._folder, os.O_RDONLY)
        try:
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                fix = "stop it, or give each its own data_dir"
                raise DeviceError(
                    f"another wattkeep already serves {self._folder}; {fix}"
                ) from None
            yield
        finally:
            os.close(folder)

    def read_all(self) -> dict[str, Registration]:
        """A damaged file costs only its own registration, and is left as it is."""
        found = {}
        for path in sorted(self._folder.glob("*.json")):
            if registration := _read(path):
                found[path.stem] = registration
            else:
                log.error("a registration is damaged, and is left out", file=str(path))
        return found

    def write(self, id: str, registration: Registration) -> None:
        document = {"version": VERSION, **asdict(registration)}
        write_atomically(self._folder / f"{id}.json", json.dumps(document).encode())

    def delete(self, id: str) -> None:
        self.history_path(id).unlink(missing_ok=True)
        (self._folder / f"{id}.json").unlink(missing_ok=True)

    def history_path(self, id: str) -> Path:
        return self._folder / f"{id}.learned.json.gz"


def _read(path: Path) -> Registration | None:
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        try:
            stored = json.loads(read_bytes(path, MAX_BYTES))
        except InputError:
            return None
        if stored.pop("version") > VERSION:
            raise bad_input(path, None, "a newer wattkeep wrote it", "Update wattkeep to use it.")
        found = Registration(**stored)
        checks = [(document, schemas.PARTS[part]) for part, document in found.parts.items()]
        if found.start is not None or found.running:
            checks.append((found.start, schemas.START))  # type: ignore[arg-type]
        counted = isinstance(found.runs, int) and 0 <= found.started_s < 2**32
        if counted and not any(fault_in(*check) for check in checks):
            return found
    return None
