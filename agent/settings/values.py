"""Parsers from a setting's text to its value."""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from agent.errors import quoted, suggest
from agent.files.text import read_lines
from agent.settings.ini import Entry


class BadValueError(Exception):
    def __init__(self, cause: str, fix: str, line_offset: int = 0) -> None:
        super().__init__(cause, fix, line_offset)
        self.cause, self.fix, self.line_offset = cause, fix, line_offset


@dataclass(frozen=True)
class Secret:
    """Kept out of every log and page: it has no printable form."""

    value: str = field(repr=False)


@dataclass(frozen=True)
class TcpAddress:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class SerialAddress:
    device: str

    def __str__(self) -> str:
        return self.device


def text(entry: Entry) -> str:
    value = entry.text.strip()
    if "\n" in value:
        raise BadValueError("the value runs over several lines", "Unindent the line below it.")
    if len(value) >= 2 and value[0] + value[-1] in ('""', "''", "\u201c\u201d"):
        return value[1:-1]
    return value


def to_number(typed: str) -> float:
    """A decimal comma is accepted wherever it cannot be a thousands mark."""
    bare = typed.replace("\u2212", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", bare):
        fix = f"Write {bare.replace(',', '')} or {bare.replace(',', '.')}."
        raise BadValueError(f"the comma in {quoted(typed)} could mark thousands or decimals", fix)
    try:
        value = float(bare.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        fix = "Write digits only, in the unit that ends the key's name."
        raise BadValueError(f"{quoted(typed)} is not a number", fix)
    return value


def number(low: float = -1e12, high: float = 1e12, hint: str = "") -> Callable[[Entry], float]:
    def parse(entry: Entry) -> float:
        return _within(to_number(text(entry)), low, high, hint)

    return parse


def integer(low: int, high: int) -> Callable[[Entry], int]:
    def parse(entry: Entry) -> int:
        typed = text(entry)
        value = (
            int(typed, 16) if re.fullmatch(r"0[xX][\da-fA-F]{1,16}", typed) else to_number(typed)
        )
        if value != int(value):
            raise BadValueError(f"{quoted(typed)} is not a whole number", "Drop the decimals.")
        return int(_within(value, low, high))

    return parse


def _within(value: float, low: float, high: float, hint: str = "") -> float:
    if not low <= value <= high:
        span = (
            f"of at least {low:g}" if value < low and high >= 1e9 else f"from {low:g} to {high:g}"
        )
        raise BadValueError(f"{value:g} is out of range", f"Give a value {span}. {hint}".strip())
    return value


def boolean(entry: Entry) -> bool:
    word = text(entry).lower()
    if word not in ("yes", "true", "on", "1", "no", "false", "off", "0"):
        raise BadValueError(f"{quoted(word)} is neither yes nor no", "Write yes or no.")
    return word in ("yes", "true", "on", "1")


def choice(*words: str) -> Callable[[Entry], str]:
    def parse(entry: Entry) -> str:
        word = text(entry).lower()
        if word not in words:
            raise BadValueError(f"{quoted(text(entry))} is not known", suggest(word, words))
        return word

    return parse


def path(entry: Entry) -> Path:
    return (entry.folder / os.path.expanduser(text(entry))).absolute()  # noqa: PTH111 - no raise


def existing_file(entry: Entry) -> Path:
    """A file beside the site file, or else a systemd credential of that name."""
    file = path(entry)
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    for candidate in (file, *([Path(folder, file.name)] if folder else [])):
        if os.access(candidate, os.R_OK) and not candidate.is_dir():
            return candidate
    fix = "Check its name and permissions. A relative path starts at the site file's folder."
    raise BadValueError(f"there is no readable file {file}", fix)


def secret_file(entry: Entry) -> Secret:
    try:
        file = existing_file(entry)
    except BadValueError as error:
        # The name is not repeated, in case it is the secret itself.
        raise BadValueError("it names no readable file", error.fix) from None
    lines = [line for line in read_lines(file, 4096) if line.strip()]
    if len(lines) != 1:
        raise BadValueError(f"{file} has {len(lines)} lines", "Put the secret alone on one line.")
    return Secret(lines[0].strip())


def timezone(entry: Entry) -> tzinfo:
    return to_timezone(text(entry))


def to_timezone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() in zones:
        return ZoneInfo(zones[name.lower()])
    cities = [zone for key, zone in zones.items() if key.endswith("/" + name.lower())]
    fix = f"Did you mean {min(cities)}?" if cities else "Give a name such as Europe/Amsterdam."
    raise BadValueError(f"{quoted(name)} is not a time zone", fix)


def address(entry: Entry) -> TcpAddress | SerialAddress:
    typed = text(entry)
    if typed.lower().startswith("tcp://"):
        return to_tcp_address(typed[6:].rstrip("/"))
    if typed.startswith(("/", "./", "../")):
        return SerialAddress(str(path(entry)))
    if re.fullmatch(r"(?i)com\d+", typed):
        return SerialAddress(typed)
    fix = "Write tcp://host:port, or a serial device such as /dev/ttyUSB0."
    raise BadValueError(f"{quoted(typed)} is not an address", fix)


def to_tcp_address(typed: str) -> TcpAddress:
    match = re.fullmatch(r"(?:\[([\da-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})", typed)
    if not match or not 0 < int(match[3]) < 65536:
        fix = "Give both, as in 192.168.1.20:502."
        raise BadValueError("this is not a host and a port", fix)
    return TcpAddress(match[1] or match[2], int(match[3]))


def host(entry: Entry) -> str:
    name = text(entry)
    if not re.fullmatch(
        r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:.]*", name
    ):
        fix = "Give the name or the IP address alone, with no scheme, login or port."
        raise BadValueError("this is not a host name", fix)
    return name


def topic(entry: Entry) -> str:
    name = text(entry)
    if re.search(r"[+#\x00-\x1f]", name) or not 0 < len(name.encode()) <= 1024:
        fix = "Give one exact topic, without + or #."
        raise BadValueError(f"{quoted(name)} is not a single MQTT topic", fix)
    return name


def topic_or_off(entry: Entry) -> str | None:
    return None if text(entry).lower() == "off" else topic(entry)
