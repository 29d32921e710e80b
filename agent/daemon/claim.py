"""Keeps a second daemon off a battery or a data folder.

A claim is a bound socket with a name in Linux's abstract namespace. It needs no writable disk,
holds across users, and ends with the process however that ends.
"""

import contextlib
import errno
import hashlib
import socket
import sys
import tempfile
from pathlib import Path

from agent.errors import DeviceError
from agent.routers.router import RouterSection
from agent.settings.schema import Settings
from agent.settings.sections.site import SiteSection


def battery_address(settings: Settings) -> str:
    return _address(f"battery {settings[RouterSection].target(settings)}")


def claim(settings: Settings, held: dict[str, socket.socket]) -> dict[str, socket.socket]:
    """The site's claims by address. Those in ``held`` are shared, not made again."""
    folder = settings[SiteSection].storage.resolve()
    conflicts = {
        battery_address(settings): "runs this site; stop it first, or use --dry-run",
        _address(f"folder {folder}"): f"uses {folder}; give each site its own data_dir",
    }
    claims = {}
    with contextlib.ExitStack() as undo:
        for address, conflict in conflicts.items():
            claims[address] = undo.enter_context(
                held[address].dup() if address in held else _bind(address, conflict)
            )
        undo.pop_all()
    return claims


def _address(subject: str) -> str:
    name = "wattkeep-" + hashlib.sha256(subject.encode(errors="replace")).hexdigest()[:20]
    return "\0" + name if sys.platform == "linux" else str(Path(tempfile.gettempdir(), name))


def _bind(address: str, conflict: str) -> socket.socket:
    if not address.startswith("\0"):
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(address) == errno.ECONNREFUSED:
                Path(address).unlink()  # its daemon is gone
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            raise DeviceError(f"another wattkeep already {conflict}") from None
        raise
    listener.listen()
    return listener
