"""What runs beside control. Each is imported only if the site file asks for it."""

from agent.daemon.moment import Service
from agent.daemon.view import SiteView
from agent.settings.sections.mqtt import MqttSection


def gather_services(view: SiteView) -> dict[str, Service]:
    """By the name under which each reports its health."""
    services: dict[str, Service] = {"history": view.history}
    if topic := view.context.settings[MqttSection].override_topic:
        from agent.override.mqtt import OverrideTopic

        services["override topic"] = OverrideTopic(view.context, topic, view.override)
    return services
