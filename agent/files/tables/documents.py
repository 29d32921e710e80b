"""The table in a JSON document: records, parallel lists, pairs, or values keyed by time."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

from agent.files import words
from agent.files.job import Job, UndatedError
from agent.files.tables.decimals import number_text
from agent.files.tables.stamps import has_date, has_numeric_date

Columns = dict[str, list[Any]]

MAX_DEPTH = 6
MAX_COLUMNS = 100
# Names that only a service's documentation explains.
_GLOSSARY = {"entryPerArea": "price per MWh", "watt_hours_period": "PV Wh"}
_END_STAMPED = ("watt_hours_period", "_radiation", "_irradiance")


def document_rows(job: Job, text: str) -> list[tuple[int, list[str]]]:
    """Its rows have no line numbers."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", None)
        raise job.error(line, "this is not valid JSON", "Save it again, whole.") from None
    tables = list(_tables(document, "value", 0))
    if not tables:
        fix = 'Give a list such as [{"time": "2025-06-02T00:00:00Z", "load_w": 350}, ...].'
        raise UndatedError(*job.error(None, "it holds no list of times and values", fix).problems)
    columns = _joined(tables)
    if isinstance(document, dict):
        columns = _with_metadata(columns, document)
    ends = any(name.endswith(_END_STAMPED) for name in columns)
    headings = [
        f"{name} end" if ends and name == "time" else _GLOSSARY.get(name, name) for name in columns
    ]
    rows = zip(*columns.values(), strict=True)
    return [(0, headings), *((0, [_text(value) for value in row]) for row in rows)]


def _tables(node: object, name: str, depth: int) -> Iterator[Columns]:
    if isinstance(node, list) and node:
        columns = _of_list(node, name)
        if any(_is_time(key, values[0]) for key, values in columns.items()):
            yield columns
        elif len(node) == 1 and depth < MAX_DEPTH:
            yield from _tables(node[0], name, depth + 1)
    elif isinstance(node, dict) and node and depth < MAX_DEPTH:
        if all(_is_time("time", key) for key in node):
            values = [_flat(value, name) for value in node.values()]
            yield {"time": list(node)} | _of_list(values, name)
            return
        lists = {key: each for key, each in node.items() if isinstance(each, list) and each}
        for key, times in lists.items():
            if _is_time(key, times[0]):
                yield {key: each for key, each in lists.items() if len(each) == len(times)}
                return
        for key, member in node.items():
            yield from _tables(member, key, depth + 1)


def _of_list(items: list[Any], name: str) -> Columns:
    if all(isinstance(item, list) and len(item) == 2 for item in items):
        return {"time": [item[0] for item in items], name: [item[1] for item in items]}
    records = [_flat(item, name) for item in items if isinstance(item, dict)]
    keys = list(dict.fromkeys(key for record in records for key in record))[:MAX_COLUMNS]
    return {key: [record.get(key) for record in records] for key in keys}


def _flat(record: object, name: str) -> dict[str, Any]:
    if not isinstance(record, dict):
        return {name: record}
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{_GLOSSARY.get(key, key)} {inner}": each for inner, each in value.items()}
        else:
            flat[key] = value
    return flat


def _is_time(name: str, value: object) -> bool:
    text = _text(value)
    return has_date(text) or (words.names_time(name) and has_numeric_date(text))


def _joined(tables: list[Columns]) -> Columns:
    """The longest table, with any of the same columns, such as today's and tomorrow's."""
    best = max(
        tables,
        key=lambda table: (not _GLOSSARY.keys().isdisjoint(table), len(next(iter(table.values())))),
    )
    alike = [table for table in tables if table.keys() == best.keys()]
    return {key: [value for table in alike for value in table[key]] for key in best}


def _with_metadata(columns: Columns, document: dict[str, Any]) -> Columns:
    """Applies the units and the UTC offset that stand beside the table."""
    offset_s = document.get("utc_offset_seconds")
    if "time" in columns and isinstance(offset_s, int) and abs(offset_s) < 86400:
        zone = timezone(timedelta(seconds=offset_s)) if offset_s else UTC
        columns["time"] = [_zoned(each, zone) for each in columns["time"]]
    count = len(next(iter(columns.values())))
    unit = document.get("unit") or document.get("unit_of_measurement")
    if isinstance(unit, str) and words.unit_in(unit):
        columns.setdefault("unit", [unit] * count)
    elif any(words.role_in(name) == "irradiance" for name in columns):
        columns.setdefault("unit", ["W"] * count)
    return columns


def _zoned(value: object, zone: timezone) -> object:
    try:
        stamp = datetime.fromisoformat(value) if isinstance(value, str) else None
    except ValueError:
        return value
    return stamp.replace(tzinfo=zone).isoformat() if stamp and not stamp.tzinfo else value


def _text(value: object) -> str:
    if isinstance(value, float):
        return number_text(value)
    return str(value) if isinstance(value, str | int) else ""
