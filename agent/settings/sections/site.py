"""``[site]``"""

import math
import os
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path

from agent.settings import values
from agent.settings.schema import Section, key

SERVICE_DIR = Path("/var/lib/wattkeep")


@dataclass(frozen=True, kw_only=True)
class SiteSection(Section):
    """The site and its grid connection."""

    NAME = "site"

    name: str = key(values.text, "home", "A name for the site.")
    timezone: tzinfo | None = key(
        values.timezone, None, "The wall clock of tariffs and daily profiles.", "the system's"
    )
    currency: str = key(values.text, "", "Printed after sums of money.")
    data_dir: Path | None = key(
        values.path,
        None,
        "Where wattkeep keeps what it stores. Each site needs its own.",
        "systemd's state directory, else `~/.local/state/wattkeep`",
    )
    max_import_w: float = key(
        values.number(0), math.inf, "The battery holds import under this while it can.", "no limit"
    )
    max_export_w: float = key(
        values.number(0), math.inf, "Export above this is stored, then curtailed.", "no limit"
    )
    pv_peak_w: float = key(values.number(0), math.inf, "The most that the PV can give.", "unknown")

    @property
    def zone(self) -> tzinfo:
        return self.timezone or system_timezone()

    @property
    def storage(self) -> Path:
        """``data_dir``, or its default."""
        if self.data_dir:
            return self.data_dir
        if systemd := os.environ.get("STATE_DIRECTORY"):
            return Path(systemd.split(":")[0])
        if state := os.environ.get("XDG_STATE_HOME"):
            return Path(state, "wattkeep")
        if os.name == "posix" and os.geteuid() == 0 and SERVICE_DIR.is_dir():
            return SERVICE_DIR  # so that a command under sudo finds the service's data
        return Path.home() / ".local/state/wattkeep"


def system_timezone() -> tzinfo:
    import tzlocal

    try:
        return tzlocal.get_localzone()
    except (LookupError, ValueError):
        return UTC  # as the C library does with a zone that it cannot find
