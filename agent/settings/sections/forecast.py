"""``[forecast]``"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from agent.files.hourly import read_hourly
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.schema import Fault, Section, Settings, key
from agent.settings.sections.strategy import StrategySection

_NEEDS = {
    "pv_forecast": ("pv_file",),
    "pv_load_forecast": ("pv_file", "load_file"),
}


def _hourly_file(entry: Entry) -> Path:
    file = values.existing_file(entry)
    read_hourly(file)
    return file


@dataclass(frozen=True, kw_only=True)
class ForecastSection(Section):
    """Where forecasts come from. A file is read again whenever it changes."""

    NAME = "forecast"

    pv_file: Path | None = key(_hourly_file, None, "24 hourly PV powers in W, from midnight.")
    load_file: Path | None = key(_hourly_file, None, "24 hourly loads in W, from midnight.")
    load_model: Path | None = key(
        values.existing_file, None, "A model from `wattkeep forecast train`."
    )

    def faults(self, settings: Settings) -> Iterator[Fault]:
        strategy = settings.get(StrategySection)
        for name in _NEEDS.get(strategy.name, ()) if strategy else ():
            if getattr(self, name) is None:
                yield Fault(name, f"the strategy needs {name}", "Add it under [forecast].")
