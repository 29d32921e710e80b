"""Numbers in MQTT payloads. Whatever is not a finite number is None: missing, and never zero."""

import json
import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

STYLES = ("senml", "plain", "json")
_ABSENT = object()
_UNIT_FACTORS = {"kW": 1000.0, "kWh": 1000.0}


def parse(payload: bytes) -> object:
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return payload.decode(errors="replace")  # such as "+5" or ".5", which JSON forbids


def number_in(document: object, path: str = "") -> float | None:
    """A bare number, a SenML record's value, or what lies at a dotted path into JSON.

    In SenML the path is a record's name, which is needed if the records have several.
    """
    if isinstance(document, list) and (value := _senml(document, path)) is not None:
        return value
    found = _follow(document, path) if path else document
    if isinstance(found, dict):
        return _senml([found], "") if "v" in found else to_float(found.get("value"))
    return to_float(found)


def to_float(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def smx_values(document: object) -> dict[str, float]:
    """The values in one of SMX's messages, by the C.D.E part of their OBIS codes."""
    found: dict[str, float] = {}
    members = [document]
    for _ in range(4):  # SMX may nest them under "SMX" and "LD01"
        items = [item for each in members if isinstance(each, dict) for item in each.items()]
        for name, member in items:
            code = name.split("-")
            if len(code) == 6 and code[0] == "1" and isinstance(member, dict):
                value = to_float(member.get("-2"))
                if value is not None:
                    found[".".join(code[2:5])] = value
        members = [member for _, member in items]
    return found


def senml(value: float, unit: str = "", name: str = "", time_s: float = 0) -> bytes:
    return json.dumps([_record(value, unit, name, time_s)]).encode()


def encode(style: str, numbers: Mapping[str, float]) -> bytes:
    """Numbers by their paths, as ``number_in`` reads them. A plain payload holds only one."""
    if style == "senml":
        records = [_record(value, "", name, 0) for name, value in numbers.items()]
        return json.dumps(records).encode()
    # Many devices take "800", and refuse "800.0".
    short = {path: int(n) if n == int(n) else round(n, 6) for path, n in numbers.items()}
    if style == "plain":
        (number,) = short.values()
        return f"{number:f}".rstrip("0").rstrip(".").encode()
    document: dict[str, Any] = {}
    for path, number in short.items():
        *outer, last = (path or "value").split(".")
        reduce(lambda inner, step: inner.setdefault(step, {}), outer, document)[last] = number
    return json.dumps(document).encode()


def mentions(document: object, path: str) -> bool:
    """False for a message that is only about other values, as a partial update is."""
    if not path or not isinstance(document, dict | list):
        return True
    if isinstance(document, list) and any(_is_named(record, path) for record in document):
        return True
    return _follow(document, path, _ABSENT) is not _ABSENT or number_in(document, path) is not None


def _is_named(record: object, name: str) -> bool:
    own_name = record.get("n") if isinstance(record, dict) else None
    return isinstance(own_name, str) and bool(own_name) and name.endswith(own_name)


def _record(value: float, unit: str, name: str, time_s: float) -> dict[str, object]:
    """The Storage4Grid router expects all four fields, even if they are empty."""
    return {"v": value + 0.0, "u": unit, "t": time_s, "n": name}


def _senml(records: list[object], name: str) -> float | None:
    """RFC 8428: a base field holds for its record and all that follow."""
    base: dict[str, object] = {"bn": "", "bu": "", "bv": 0}
    by_name = {}
    for record in records:
        if not isinstance(record, dict):
            return None
        base |= {field: record[field] for field in base if field in record}
        own_name = str(record.get("n", ""))
        if "v" in record and name in ("", own_name, f"{base['bn']}{own_name}"):
            value, offset = to_float(record["v"]), to_float(base["bv"])
            factor = _UNIT_FACTORS.get(str(record.get("u") or base["bu"]), 1.0)
            total = None if value is None or offset is None else (value + offset) * factor
            by_name[f"{base['bn']}{own_name}"] = to_float(total)
    return next(iter(by_name.values())) if len(by_name) == 1 else None


def _follow(document: object, path: str, absent: object = None) -> object:
    if isinstance(document, dict) and path in document:
        return document[path]  # a key may itself hold dots
    step, dot, rest = path.partition(".")
    if isinstance(document, dict):
        inner = document.get(step, absent)
    elif isinstance(document, list) and step.isdecimal() and int(step) < len(document):
        inner = document[int(step)]
    else:
        return None if document is None else absent
    return _follow(inner, rest, absent) if dot else inner
