"""Checks a document against the part of JSON Schema that ``schemas`` uses.

No message repeats a value, as it could be a password.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from agent.errors import quoted, suggest

Schema = Mapping[str, Any]

_KINDS: dict[str, tuple[Any, str]] = {
    "object": (dict, "an object"),
    "array": (list, "a list"),
    "string": (str, "text"),
    "boolean": (bool, "true or false"),
    "integer": ((int, float), "a whole number"),
    "number": ((int, float), "a number"),
}


def fault_in(value: object, schema: Schema) -> str | None:
    """The first thing that is wrong, with its place and its fix."""
    return next(_faults(value, schema, ""), None)


def _faults(value: Any, schema: Schema, path: str) -> Iterator[str]:
    where = path or "the body"
    if "not" in schema:
        yield f"{where} is refused. {schema['description']}"
        return
    kind = schema["type"]
    types, words = _KINDS[kind]
    if not isinstance(value, types) or isinstance(value, bool) != (kind == "boolean"):
        yield f"{where} must be {words}"
    elif kind == "object":
        yield from _object_faults(value, schema, path)
    elif kind == "array":
        if not schema["minItems"] <= len(value) <= schema["maxItems"]:
            yield f"{where} must have {schema['minItems']} to {schema['maxItems']} values"
        for index, item in enumerate(value):
            yield from _faults(item, schema["items"], f"{path}[{index}]")
    elif "enum" in schema:
        if value not in schema["enum"]:
            yield f"{where} must be one of: {', '.join(map(str, schema['enum']))}"
    elif kind == "string":
        fits = len(value) <= schema["maxLength"] and re.fullmatch(schema["pattern"], value)
        if not fits or re.search("[\ud800-\udfff]", value):  # half a character has no UTF-8
            yield f"{where} must be {schema['title']}, of up to {schema['maxLength']} characters"
    elif kind != "boolean":
        low, high = schema["minimum"], schema["maximum"]
        if not low <= value <= high or (kind == "integer" and value % 1):
            about = f". {schema['description']}" if "description" in schema else ""
            yield f"{where} must be {words} from {low:g} to {high:g}{about}"


def _object_faults(value: dict[str, Any], schema: Schema, path: str) -> Iterator[str]:
    known, where = schema["properties"], path or "the body"
    for name, member in value.items():
        if name in known:
            yield from _faults(member, known[name], f"{path}.{name}".lstrip("."))
        else:
            usable = [each for each in known if "not" not in known[each]]
            alike = [each for each in usable if each.lower() == name.lower()]
            fix = f"Did you mean {alike[0]}?" if alike else suggest(name, usable)
            yield f"{where} has no member {quoted(name)}. {fix}"
    for name in schema.get("required", ()):
        if name not in value:
            yield f"{where} needs {name}"
