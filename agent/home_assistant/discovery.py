"""The message that describes the site to Home Assistant, and the topics that it names."""

from dataclasses import dataclass
from typing import Any

from agent.override.override import MODES
from agent.settings.schema import Settings
from agent.settings.sections.home_assistant import HomeAssistantSection
from agent.settings.sections.mqtt import MqttSection
from agent.settings.sections.site import SiteSection
from agent.settings.sections.tariff import TariffSection

Entity = dict[str, Any]

MAX_STATE_LENGTH = 255  # Home Assistant drops a longer state
_POWERS = {
    "pv_w": "PV power",
    "load_w": "House power",
    "battery_w": "Battery power",
    "grid_w": "Grid power",
}
_ENERGIES = {
    "pv_wh": "PV energy",
    "load_wh": "House energy",
    "import_wh": "Grid import",
    "export_wh": "Grid export",
    "charged_wh": "Battery charged",
    "discharged_wh": "Battery discharged",
}


@dataclass(frozen=True)
class Topics:
    config: str
    birth: str  # where Home Assistant says that it has started
    availability: str
    state: str
    energy: str

    @classmethod
    def of(cls, section: HomeAssistantSection) -> "Topics":
        prefix, own = section.discovery_prefix, f"wattkeep/{section.device_id}"
        return cls(
            f"{prefix}/device/wattkeep_{section.device_id}/config",
            f"{prefix}/status",
            f"{own}/availability",
            f"{own}/state",
            f"{own}/energy",
        )


def announcements(settings: Settings, version: str) -> list[dict[str, Any]]:
    """To be sent in this order.

    An entity that earlier settings had goes away only if it is first named with no options.
    """
    section = settings[HomeAssistantSection]
    topics, device_id = Topics.of(section), f"wattkeep_{section.device_id}"
    optional = _optional(settings)
    present = _sensors(topics) | {key: entity for key, (on, entity) in optional.items() if on}
    entities = {key: each | {"unique_id": f"{device_id}_{key}"} for key, each in present.items()}
    gone = {key: {"platform": each["platform"]} for key, (on, each) in optional.items() if not on}
    shared = {
        "device": {
            "identifiers": [device_id],
            "name": settings[SiteSection].name,
            "manufacturer": "wattkeep",
            "model": "Solar and battery controller",
            "sw_version": version,
        },
        "origin": {"name": "wattkeep", "sw_version": version},
        "availability_topic": topics.availability,
        "state_topic": topics.state,
    }
    final = shared | {"components": entities}
    return [shared | {"components": entities | gone}, final] if gone else [final]


def _sensors(topics: Topics) -> dict[str, Entity]:
    total = {
        "state_topic": topics.energy,
        "device_class": "energy",
        "state_class": "total_increasing",
        "unit_of_measurement": "kWh",
        "suggested_display_precision": 2,
    }
    faulty = "value_json.control != 'starting' and value_json.health.values() | select | list"
    problem = _sensor("Problem", f"'ON' if {faulty} else 'OFF'") | {
        "platform": "binary_sensor",
        "device_class": "problem",
        "entity_category": "diagnostic",
        "json_attributes_topic": topics.state,
        "json_attributes_template": "{{ value_json.health | tojson }}",
    }
    reason = _sensor("Reason", f"value_json.reason[:{MAX_STATE_LENGTH}]")
    return {
        **{key: _measurement(name, key, "W", "power") for key, name in _POWERS.items()},
        "soc_pct": _measurement("Charge", "soc_pct", "%", "battery"),
        **{
            key: _sensor(name, f"value_json.{key} / 1000") | total
            for key, name in _ENERGIES.items()
        },
        "strategy": _sensor("Strategy", "value_json.strategy") | {"icon": "mdi:strategy"},
        "reason": reason | {"icon": "mdi:message-text-outline"},
        "problem": problem,
    }


def _optional(settings: Settings) -> dict[str, tuple[bool, Entity]]:
    """Each entity that depends on the settings, and whether this site has it."""
    priced = settings[TariffSection].tariff is not None
    per_kwh = f"{settings[SiteSection].currency}/kWh"
    command_topic = settings[MqttSection].override_topic
    minutes = settings[HomeAssistantSection].override_minutes
    select = _sensor("Override", "value_json.override.mode") | {
        "platform": "select",
        "icon": "mdi:hand-back-right-outline",
        "options": list(MODES),
        "command_topic": command_topic,
        "command_template": '{"mode": "{{ value }}", "sent": {{ now().timestamp() }}, '
        f'"minutes": {minutes:g}}}',
    }
    return {
        "buy_price": (priced, _measurement("Buy price", "buy_price", per_kwh)),
        "sell_price": (priced, _measurement("Sell price", "sell_price", per_kwh)),
        "override": (command_topic is not None, select),
    }


def _sensor(name: str, expression: str) -> Entity:
    """A null renders as ``None``, which Home Assistant shows as unknown."""
    return {"platform": "sensor", "name": name, "value_template": f"{{{{ {expression} }}}}"}


def _measurement(name: str, key: str, unit: str, device_class: str | None = None) -> Entity:
    kind = {"device_class": device_class} if device_class else {"icon": "mdi:cash"}
    measured = {"state_class": "measurement", "unit_of_measurement": unit}
    return _sensor(name, f"value_json.{key}") | kind | measured
