"""What ``wattkeep init`` asks. Each answer is checked as the key that it becomes."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from agent.meters.profile import PROFILE_DIR
from agent.settings import prices, values
from agent.settings.ini import Entry
from agent.settings.sections.site import system_timezone
from strategies import registry

Answers = Mapping[str, str]

SMART_METERS = ("p1", "dlms_push", "dlms")
ROUTERS = ("storage4grid", "mqtt", "sunspec", "victron")
_PROFILES = sorted({"sunspec", "solaredge", *(file.stem for file in PROFILE_DIR.glob("*.ini"))})
METERS = ("simulator", *SMART_METERS, "mqtt", *_PROFILES)


@dataclass(frozen=True)
class Question:
    name: str  # also its flag, with dashes
    prompt: str
    parse: Callable[[Entry], object]
    default: Callable[[Answers], str | None] = lambda answers: None
    applies: Callable[[Answers], bool] = lambda answers: True
    options: tuple[str, ...] = ()  # shown above the prompt

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def accept(self, typed: str) -> str:
        """The answer as it goes into the file. Raises ``BadValueError``."""
        if re.search(r"[\x00-\x1f\x7f]|(^|\s)#", typed):
            raise values.BadValueError("a site file cannot hold this text", "Leave out any #.")
        value = self.parse(Entry(self.flag, None, typed.strip(), Path()))
        if isinstance(value, bool):
            return "yes" if value else "no"
        return f"{value:.10g}" if isinstance(value, float) else str(value)


def _price(entry: Entry) -> str:
    """A semicolon stands for the line break of a time-of-use tariff."""
    text = "\n".join(line.strip() for line in entry.text.split(";") if line.strip())
    prices.schedule(Entry(entry.source, None, text, entry.folder))
    return text.lower()


def _address(entry: Entry) -> str:
    address = values.address(entry)
    return f"tcp://{address}" if isinstance(address, values.TcpAddress) else str(address)


def _limit(entry: Entry) -> str | float:
    return "none" if entry.text.lower() == "none" else values.number(0, 1e5)(entry)


def _broker(entry: Entry) -> values.TcpAddress:
    return values.to_tcp_address(entry.text if ":" in entry.text else f"{entry.text}:1883")


def _is_real(answers: Answers) -> bool:
    return answers["meter"] != "simulator"


def _is_modbus_router(answers: Answers) -> bool:
    return answers.get("router") in ("sunspec", "victron")


def _uses_spot(answers: Answers) -> bool:
    return "spot" in answers["buy"] + answers["sell"]


def _best_strategy(answers: Answers) -> str:
    if _uses_spot(answers) or "\n" in answers["buy"] + answers["sell"]:
        return "stochastic"
    return "unircon" if answers["export_limit_kw"] == "0" else "self_consumption"


QUESTIONS = (
    Question("meter", "Grid meter", values.choice(*METERS), lambda _: "simulator", options=METERS),
    Question(
        "meter_address",
        "Its serial port, or tcp://host:port",
        _address,
        lambda answers: (
            None
            if answers["meter"] in ("sunspec", "solaredge", "victron", "huawei")
            else "/dev/ttyUSB0"
        ),
        lambda answers: answers["meter"] not in ("simulator", "mqtt"),
    ),
    Question("meter_topic", "Its MQTT topic", values.topic, applies=lambda a: a["meter"] == "mqtt"),
    Question(
        "router",
        "Inverter (mqtt is any other, through a bridge)",
        values.choice(*ROUTERS),
        lambda answers: answers["meter"] if answers["meter"] in ("sunspec", "victron") else "mqtt",
        _is_real,
        ROUTERS,
    ),
    Question(
        "router_address",
        "Its address, as tcp://host:port",
        _address,
        lambda answers: answers["meter_address"] if answers["meter"] == answers["router"] else None,
        _is_modbus_router,
    ),
    Question(
        "broker",
        "MQTT broker, as host or host:port",
        _broker,
        lambda _: "127.0.0.1",
        lambda answers: (
            answers["meter"] == "mqtt" or (_is_real(answers) and not _is_modbus_router(answers))
        ),
    ),
    Question(
        "capacity_kwh",
        "Battery capacity in kWh",
        values.number(0.1, 5000, "It is in kWh."),
        lambda answers: None if _is_real(answers) else "10",
    ),
    Question(
        "power_kw",
        "Battery power in kW",
        values.number(0.05, 999, "It is in kW."),
        lambda answers: None if _is_real(answers) else "4",
    ),
    Question("export_limit_kw", "Export limit in kW (0 for zero export)", _limit, lambda _: "none"),
    Question(
        "limit_in_inverter",
        "Is that limit also set in the inverter, for when wattkeep is not running?",
        values.boolean,
        applies=lambda answers: _is_modbus_router(answers) and answers["export_limit_kw"] != "none",
    ),
    Question(
        "buy",
        "Price of a kWh bought",
        _price,
        lambda answers: None if _is_real(answers) else "0.30",
        options=("0.30", "23:00-07:00 0.20; 0.35", "spot * 1.21 + 0.15"),
    ),
    Question("sell", "Price of a kWh sold", _price, lambda _: "0"),
    Question(
        "price_area", "Day-ahead price area, such as NL or DE-LU", values.text, applies=_uses_spot
    ),
    Question(
        "strategy",
        "Strategy",
        values.choice(*registry.NAMES),
        _best_strategy,
        options=registry.NAMES,
    ),
    Question(
        "timezone", "Time zone", values.timezone, lambda _: getattr(system_timezone(), "key", "UTC")
    ),
)
