"""The connector's own INI file, as the report prints it."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from agent.errors import InputError, Problem, suggest
from agent.settings import values
from agent.settings.ini import NO_SECTION, Block, Entry, read_ini
from agent.settings.schema import Settings, fill, locate
from agent.settings.sections.mqtt import MqttSection

T = TypeVar("T")

MAX_HOUSES = 64
MAX_PROBLEMS = 30
_ASSIGNMENT = re.compile(r"([^\s=]+?)\s*(?:=|:(?!\S*\s*=))\s*(.*)")  # a key may be an OBIS code
_FIXED = (NO_SECTION, "io", "key_meta", "keys")
_BROKER_KEYS = (
    "host",
    "port",
    "username",
    "password_file",
    "tls",
    "ca_file",
    "cert_file",
    "key_file",
)


@dataclass(frozen=True)
class House:
    name: str
    broker: MqttSection
    topic: str
    qos: int
    level: int  # how deep in a message its values lie
    separator: str  # between the levels of a key


@dataclass(frozen=True)
class ConnectorSettings:
    path: Path
    broker: MqttSection
    prefix: str
    houses: tuple[House, ...]
    names: Mapping[str, str]  # by key in lower case


def load(path: Path) -> ConnectorSettings:
    """Reports all of the file's problems at once."""
    problems: list[Problem] = []
    blocks = read_ini(path, problems, _ASSIGNMENT)
    stray, io, meta, keys = (
        _Keys(blocks.get(name) or Block(name.upper(), path), problems) for name in _FIXED
    )
    io.get("channel", values.choice("mqtt"), "")
    port = io.get("mqtt.port", values.integer(1, 65535), 1883)
    broker, prefix = io.broker("pub.mqtt.", port), io.get("pub.topic.prefix", values.topic, "")
    layout = meta.get("level", _LEVEL, 2), meta.get("key.separator", values.text, "/")
    names = {key: keys.get(key, _name, "") for key in keys.block.entries}
    own = [_Keys(block, problems) for name, block in blocks.items() if name not in _FIXED]
    houses = tuple(_house(each, port, *layout) for each in own)
    for each in (stray, io, meta, *own):
        each.refuse_the_rest()
    if not names:
        keys.problem("[KEYS] names no value", "Add lines such as 1-1-16-7-0-255/-2 = P.")
    if not 0 < len(houses) <= MAX_HOUSES:
        fix = (
            f"Give 1 to {MAX_HOUSES} sections such as [HOUSE_1], with sub.mqtt.host and con.topic."
        )
        stray.problem(f"there are {len(houses)} houses", fix)
    if problems:
        raise InputError(*sorted(problems, key=lambda each: each.line or 1e9)[:MAX_PROBLEMS])
    return ConnectorSettings(path, broker, prefix, houses, names)


_LEVEL = values.integer(1, 8)


class _Keys:
    """One section. It remembers which keys were asked for, so that the others can be refused."""

    def __init__(self, block: Block, problems: list[Problem]) -> None:
        self.block, self._problems = block, problems
        self._known: list[str] = []

    def get(self, key: str, parse: Callable[[Entry], T], default: T) -> T:
        self._known.append(key)
        if entry := self.block.entries.get(key):
            try:
                return parse(entry)
            except values.BadValueError as error:
                self._problems.append(entry.problem(f"{key}: {error.cause}", error.fix))
        return default

    def require(self, key: str, fix: str) -> None:
        if not (entry := self.block.entries.get(key)) or not entry.text:
            self.problem(f"[{self.block.title}] needs {key}", fix)

    def broker(self, prefix: str, port: int) -> MqttSection:
        """The keys of a site file's ``[mqtt]``, behind a prefix."""
        self.require(f"{prefix}host", "Add the broker's name or IP address.")
        self._known += [prefix + key for key in _BROKER_KEYS]
        given = {key: self.block.entries.get(prefix + key) for key in _BROKER_KEYS}
        block = replace(self.block, entries={key: each for key, each in given.items() if each})
        broker = fill(MqttSection, block, self._problems) or MqttSection()
        self._problems += (locate(block, fault) for fault in broker.faults(Settings(Path(), {})))
        return replace(broker, port=broker.port if given["port"] else port, keepalive_s=30)

    def refuse_the_rest(self) -> None:
        for key, entry in self.block.entries.items():
            if key not in self._known:
                fix = suggest(key, self._known) if self._known else "Put it under its [section]."
                self._problems.append(entry.problem(f"the key {key} is not known here", fix))

    def problem(self, cause: str, fix: str) -> None:
        self._problems.append(Problem(self.block.source, self.block.line, cause, fix))


def _house(keys: _Keys, port: int, level: int, separator: str) -> House:
    name = keys.block.title
    if not _is_name(name):
        keys.problem(f"[{name}] cannot be part of a topic and a SenML name", _NAME_FIX)
    keys.require("con.topic", _TOPIC_FIX)
    topic, qos = keys.get("con.topic", _subscription, ("", 0))
    return House(
        name,
        keys.broker("sub.mqtt.", port),
        topic,
        qos,
        keys.get("key.level", _LEVEL, level),
        keys.get("key.separator", values.text, separator),
    )


_TOPIC_FIX = 'Write con.topic = {"topic":"EDYNA-0003/Data","qos":1}.'
_NAME_FIX = "Use letters, digits and - _ . : /, and begin with a letter or a digit."


def _subscription(entry: Entry) -> tuple[str, int]:
    """JSON as in the report, or the bare topic."""
    typed = " ".join(entry.text.splitlines()).strip()
    if not typed.startswith(("{", "[")):
        return (values.topic(entry) if typed else ""), 0
    try:
        given = json.loads(re.sub("[\u201c\u201d]", '"', typed))
        topic, qos = given["topic"], given.get("qos", 0)
    except (ValueError, LookupError, TypeError, RecursionError):
        topic = qos = None
    if not isinstance(topic, str) or not topic.isprintable() or qos not in (0, 1, 2):
        raise values.BadValueError("this is not a topic with its QoS", _TOPIC_FIX)
    return values.topic(replace(entry, text=topic)), qos


def _name(entry: Entry) -> str:
    if not _is_name(name := values.text(entry)):
        raise values.BadValueError("this cannot be part of a topic and a SenML name", _NAME_FIX)
    return name


def _is_name(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9:./_-]{0,99}", text))
