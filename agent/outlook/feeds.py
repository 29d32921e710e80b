"""Forecasts and prices from services and MQTT topics. Only those in use are loaded."""

from agent.links.context import Context
from agent.outlook.source import Source
from agent.settings.schema import resolve
from agent.settings.sections.forecast import ForecastSection
from agent.settings.sections.tariff import TariffSection

_SERVICES = {
    "open_meteo": "agent.feeds.solar:OpenMeteo",
    "forecast_solar": "agent.feeds.solar:ForecastSolar",
    "energy_charts": "agent.feeds.markets:EnergyCharts",
    "awattar": "agent.feeds.markets:Awattar",
    "nordpool": "agent.feeds.markets:NordPool",
}


def sources(context: Context) -> dict[str, Source]:
    """Each lies over the ones before it: a topic over a service, and that over a file."""
    forecast, tariff = context.settings[ForecastSection], context.settings[TariffSection]
    found: dict[str, Source] = {}
    for name, service in (("pv_feed", forecast.pv_feed), ("spot_feed", tariff.spot_feed)):
        if service:
            from agent.feeds.poller import Poller

            found[name] = Poller(context, name, resolve(_SERVICES[service])(context.settings))
    for name, role, topic, hints in (
        ("pv_topic", "pv", forecast.pv_topic, forecast.pv_read),
        ("load_topic", "load", forecast.load_topic, forecast.load_read),
        ("spot_topic", "price", tariff.spot_topic, tariff.spot_read),
    ):
        if topic:
            from agent.feeds.topic import Topic

            found[name] = Topic(context, name, role, topic, hints)
    return found
