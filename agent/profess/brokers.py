"""The brokers that a caller may name."""

from dataclasses import replace

from agent.profess.registration import Document
from agent.settings.schema import Settings
from agent.settings.sections.mqtt import MqttSection
from agent.settings.sections.profess import ProfessSection
from agent.settings.values import Secret, TcpAddress


class ForbiddenError(Exception):
    """The message never repeats the caller's words, which may hold a login."""


def broker_for(mqtt: Document, settings: Settings) -> MqttSection:
    """Names are compared and never looked up. The site's login goes to its own broker alone."""
    allowed = settings[MqttSection], *settings[ProfessSection].brokers
    host = _plain(mqtt.get("host") or mqtt.get("url") or "")
    for broker in allowed:
        if _plain(broker.host) == host and mqtt.get("port", broker.port) == broker.port:
            if not mqtt.get("username"):
                return broker
            password = Secret(mqtt["password"]) if "password" in mqtt else None
            return replace(broker, username=mqtt["username"], password_file=password)
    names = ", ".join(dict.fromkeys(str(TcpAddress(each.host, each.port)) for each in allowed))
    raise ForbiddenError(
        f"its host and port are not those of an allowed broker. Name one of {names}, "
        "or add it to brokers in the site file's [profess]"
    )


def _plain(host: str) -> str:
    return "127.0.0.1" if host.lower() == "localhost" else host.lower()
