"""``[home_assistant]``"""

import re
from dataclasses import dataclass

from agent.errors import quoted
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.schema import Section, key


def _device_id(entry: Entry) -> str:
    typed = values.text(entry).lower()
    if not re.fullmatch(r"[a-z0-9_-]{1,64}", typed):
        fix = "Use up to 64 of the letters a to z, digits, - and _."
        raise values.BadValueError(f"{quoted(typed)} cannot be part of a discovery topic", fix)
    return typed


def _prefix(entry: Entry) -> str:
    return values.topic(entry).rstrip("/")


@dataclass(frozen=True, kw_only=True)
class HomeAssistantSection(Section):
    """The site as a device in Home Assistant, through the broker in ``[mqtt]``."""

    NAME = "home_assistant"

    discovery: bool = key(values.boolean, False, "Announce the site, and publish its state.")
    discovery_prefix: str = key(_prefix, "homeassistant", "As set in Home Assistant.")
    device_id: str = key(
        _device_id, "home", "Tells this site from others on the broker. A new one is a new device."
    )
    interval_s: float = key(values.number(1, 3600), 10.0, "How often the state is published.")
    override_minutes: float = key(
        values.number(1, 24 * 60), 60.0, "How long an override from Home Assistant lasts."
    )
