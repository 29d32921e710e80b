"""``[forecast]``"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from agent.errors import InputError
from agent.files.hints import Hints, site_key
from agent.files.job import MAX_DAEMON_ROWS, Job
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.planes import Plane, planes
from agent.settings.schema import Fault, Section, Settings, key
from agent.settings.sections.mqtt import MqttSection
from agent.settings.sections.site import SiteSection
from agent.settings.sections.spot_feed import base_url
from agent.settings.sections.strategy import StrategySection
from agent.settings.sections.tariff import TariffSection

_PV_SOURCES = ("pv_file", "pv_feed", "pv_topic")
_LOAD_SOURCES = ("load_file", "load_model", "load_topic")
_NEEDS = {"pv_forecast": (_PV_SOURCES,), "pv_load_forecast": (_PV_SOURCES, _LOAD_SOURCES)}
_PV_READ, _LOAD_READ = site_key("pv_read"), site_key("load_read")


def _model_file(entry: Entry) -> Path:
    from agent.outlook.model_file import read_model

    file = values.existing_file(entry)
    read_model(file)
    return file


@dataclass(frozen=True, kw_only=True)
class ForecastSection(Section):
    """Where forecasts come from. See [Feeds](feeds.md)."""

    NAME = "forecast"

    pv_file: Path | None = key(
        values.existing_file, None, "24 hourly PV powers in W from midnight, or a time series."
    )
    load_file: Path | None = key(
        values.existing_file, None, "24 hourly loads in W from midnight, or a time series."
    )
    load_model: Path | None = key(_model_file, None, "A model from `wattkeep forecast train`.")
    pv_topic: str | None = key(values.topic, None, "An MQTT topic that carries a PV forecast.")
    load_topic: str | None = key(values.topic, None, "An MQTT topic that carries a load forecast.")
    pv_read: Hints = key(
        *_PV_READ,
        "How to read `pv_file` and `pv_topic`, as in `unit=kw, stamps=end`.",
        "no options",
    )
    load_read: Hints = key(*_LOAD_READ, "The same for `load_file` and `load_topic`.", "no options")
    pv_feed: str | None = key(
        values.choice("open_meteo", "forecast_solar"),
        None,
        "Fetch a PV forecast from `open_meteo` or `forecast_solar`.",
    )
    latitude: float | None = key(values.number(-90, 90), None, "In degrees, north positive.")
    longitude: float | None = key(values.number(-180, 180), None, "In degrees, east positive.")
    pv_planes: tuple[Plane, ...] | None = key(
        planes, None, "Peak W, tilt and direction, as in `4200 35 south`; a line for each roof."
    )
    pv_losses_pct: float = key(
        values.number(0, 90), 14.0, "Wiring, inverter, dirt and shade, for `open_meteo`."
    )
    pv_feed_key_file: values.Secret | None = key(
        values.secret_file, None, "A file that holds the API key of a paid plan."
    )
    pv_feed_url: str | None = key(base_url, None, "The feed's address.", "the service's own")

    def faults(self, settings: Settings) -> Iterator[Fault]:
        strategy = settings.get(StrategySection)
        for first, *others in _NEEDS.get(strategy.name, ()) if strategy else ():
            if not any(getattr(self, name) for name in (first, *others)):
                cause = f"the strategy needs {first} or {others[0]}"
                yield Fault(first, cause, f"Add one under [forecast], or {others[1]}.")
        for name in ("latitude", "longitude", "pv_planes") if self.pv_feed else ():
            if getattr(self, name) is None:
                yield Fault("pv_feed", f"pv_feed needs {name}", "Add it under [forecast].")
        if settings.get(MqttSection):  # the daemon's settings; a PC tool reads its files itself
            yield from _unreadable(data_files(settings))


def _unreadable(jobs: dict[str, Job]) -> Iterator[Fault]:
    for name, job in jobs.items():
        from agent.files.curve import read_curve

        try:
            read_curve(job)
        except InputError as error:
            problem = error.problems[0]
            line = f", line {problem.line}" if problem.line else ""
            yield Fault(name, f"{name}: {problem.source}{line}: {problem.cause}", problem.fix)


def data_files(settings: Settings) -> dict[str, Job]:
    """By key, how to read each forecast and price file, within what a daemon can afford."""
    site, forecast = settings.get(SiteSection), settings[ForecastSection]
    files = {
        "pv_file": (forecast.pv_file, forecast.pv_read, "pv"),
        "load_file": (forecast.load_file, forecast.load_read, "load"),
    }
    if tariff := settings.get(TariffSection):
        files["spot_file"] = tariff.spot_file, tariff.spot_read, "price"
    return {
        name: Job(path, site.zone, hints, role, MAX_DAEMON_ROWS)
        for name, (path, hints, role) in files.items()
        if path and site
    }
