"""``[profess]``"""

import re
from dataclasses import dataclass, replace

from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.schema import Section, key
from agent.settings.sections.mqtt import MqttSection


def _brokers(entry: Entry) -> tuple[MqttSection, ...]:
    return tuple(_broker(entry, word) for word in entry.text.lower().replace(",", " ").split())


def _broker(entry: Entry, word: str) -> MqttSection:
    tls = word.startswith("mqtts://")
    typed = re.sub("^(mqtts?|tcp)://", "", word).strip("\"'/")
    try:
        if not re.search(r":\d+$", typed):
            typed += ":8883" if tls else ":1883"
        address = values.to_tcp_address(typed)
        host = values.host(replace(entry, text=address.host))
    except values.BadValueError:
        # It is not quoted, as it may hold a login.
        fix = "Write each as host, host:port or mqtts://host:port, with no login."
        raise values.BadValueError("one of these is not a broker's address", fix) from None
    return MqttSection(host=host, port=address.port, tls=tls)


@dataclass(frozen=True, kw_only=True)
class ProfessSection(Section):
    """What callers of `wattkeep serve` may ask for. See [PROFESS](profess.md)."""

    NAME = "profess"

    brokers: tuple[MqttSection, ...] = key(
        _brokers,
        (),
        "Brokers that a caller may name beside the one in `[mqtt]`: `host`, `host:port`, or "
        "`mqtts://host:port` for TLS.",
        "none",
    )
    max_optimisations: int = key(values.integer(1, 32), 8, "How many may run side by side.")
    stale_after_s: float = key(
        values.number(1, 86400), 180.0, "An optimisation waits while a reading is older than this."
    )
