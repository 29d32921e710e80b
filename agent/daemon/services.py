"""What runs beside control. Each is imported only if the site file asks for it."""

from agent.daemon.moment import Service
from agent.daemon.view import SiteView
from agent.settings.sections.home_assistant import HomeAssistantSection
from agent.settings.sections.mqtt import MqttSection
from agent.settings.sections.web import WebSection


def gather_services(view: SiteView) -> dict[str, Service]:
    """By the name under which each reports its health."""
    services: dict[str, Service] = {"history": view.history}
    settings = view.context.settings
    if topic := settings[MqttSection].override_topic:
        from agent.override.mqtt import OverrideTopic

        services["override topic"] = OverrideTopic(view.context, topic, view.override)
    if address := settings[WebSection].listen:
        from agent.web.service import Web

        services["web"] = Web(view, address)
    if settings[HomeAssistantSection].discovery and not view.context.read_only:
        from agent.home_assistant import publisher, totals

        services[totals.NAME] = energy = totals.EnergyTotals(view.context, view.site)
        services[publisher.NAME] = publisher.Publisher(view, energy)
    return services
