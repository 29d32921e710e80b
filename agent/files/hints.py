"""The options that settle what a data file leaves open."""

import codecs
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from typing import Any

from agent.errors import quoted, suggest
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.values import BadValueError

ROLES = ("load", "pv", "import", "export", "grid", "price", "irradiance")
_CHOICES = {
    "dates": ("day-first", "month-first"),
    "stamps": ("start", "end"),
    "decimal": ("point", "comma"),
    "values": ("interval", "cumulative"),
    "unit": ("w", "kw", "mw", "wh", "kwh", "mwh", "per-kwh", "per-mwh", "cents-per-kwh"),
}
_KEYS = (*_CHOICES, "timezone", "encoding", "sheet", "step_min", *ROLES)


@dataclass(frozen=True)
class Hints:
    """None leaves a question to the file."""

    dates: str | None = None
    stamps: str | None = None
    decimal: str | None = None
    values: str | None = None
    unit: str | None = None
    timezone: tzinfo | None = None  # of the file's times, where it is not the site's
    encoding: str | None = None
    sheet: str | None = None
    step_min: float | None = None
    columns: tuple[tuple[str, str], ...] = ()  # a role, and a column or register that holds it
    form: str = "--read {}"  # how the user gives one, for messages


NO_HINTS = Hints()


def to_hints(pairs: Iterable[str]) -> Hints:
    """From texts such as ``dates=day-first``."""
    found: dict[str, Any] = {}
    columns = []
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        name, text = name.lower(), text.strip("\"'")
        if not text:
            raise BadValueError(f"{quoted(pair)} is not KEY=VALUE", "Write as in dates=day-first.")
        if name in ROLES:
            columns.append((name, text))
        elif name in _KEYS:
            found[name] = _value(name, text)
        else:
            raise BadValueError(f"there is no option {quoted(name)}", suggest(name, _KEYS))
    return Hints(**found, columns=tuple(columns))


def site_key(name: str) -> tuple[Callable[[Entry], Hints], Hints]:
    """The parser and the default of a site file's key such as ``dates=day-first, unit=kwh``."""
    form = f"{{}} in the site file's {name}"

    def parse(entry: Entry) -> Hints:
        return replace(to_hints(re.split(r",\s*(?=\w+\s*=)", values.text(entry))), form=form)

    return parse, Hints(form=form)


def _value(name: str, text: str) -> object:
    if name in _CHOICES:
        if text.lower() not in _CHOICES[name]:
            raise BadValueError(f"{name} cannot be {quoted(text)}", suggest(text, _CHOICES[name]))
        return text.lower()
    if name == "timezone":
        if match := re.fullmatch(r"(?i)(?:utc)?([-+])([01]?\d)(?::([0-5]\d))?", text):
            offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            return timezone(offset if match[1] == "+" else -offset)
        return values.to_timezone(text)
    if name == "encoding":
        try:
            b"0000".decode(text, "replace")
        except (LookupError, ValueError):
            fix = "Give a name such as utf-8 or cp1250."
            raise BadValueError(f"{quoted(text)} is not an encoding", fix) from None
        return codecs.lookup(text).name
    if name == "step_min":
        minutes = values.to_number(text)
        if not 1 <= minutes <= 1440:
            raise BadValueError(f"step_min cannot be {minutes:g}", "Give 1 to 1440 minutes.")
        return minutes
    return text
