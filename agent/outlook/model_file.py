"""The file that ``wattkeep forecast train`` writes: JSON, with arrays as a shape and numbers."""

import contextlib
import json
import math
from array import array
from datetime import date
from pathlib import Path
from typing import Any

from agent.errors import bad_input, quoted
from agent.files.text import encoding_of, read_bytes
from agent.settings.values import BadValueError, to_timezone
from strategies.forecasting.model import METHODS, Array, Calendar, LoadModel

FORMAT = "wattkeep load model"
VERSION = 1
MAX_BYTES = 4 * 1024 * 1024
MAX_NUMBER = 1e12

_TRAIN = "Make one with wattkeep forecast train."
_UPDATE = "Update wattkeep here, or train the model with this version."


def encode_model(model: LoadModel) -> bytes:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "method": model.method,
        "timezone": str(model.timezone),
        "last_day": model.last_day.isoformat(),
        "country": model.calendar.country,
        "holidays": sorted(day.isoformat() for day in model.calendar.holidays),
        "arrays": {
            name: {"shape": each.shape, "values": [float(f"{x:.7g}") for x in each.values]}
            for name, each in model.arrays.items()
        },
    }
    return json.dumps(document, allow_nan=False, separators=(",", ":")).encode() + b"\n"


def read_model(path: Path) -> LoadModel:
    data = read_bytes(path, MAX_BYTES)
    text = data.decode(encoding_of(data), errors="replace")
    try:
        document = json.loads(text, object_hook=_packed)
    except (ValueError, RecursionError):
        document = None
    damaged = bad_input(path, None, "the model is damaged", "Copy it again, or train a new one.")
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        if document is None and FORMAT in text[:100]:
            raise damaged
        raise bad_input(path, None, "this is not a load model", _TRAIN)
    try:
        if document["version"] > VERSION:
            cause = (
                f"the model has version {document['version']}, and this wattkeep reads {VERSION}"
            )
            raise bad_input(path, None, cause, _UPDATE)
        if document["method"] not in METHODS:
            cause = f"this wattkeep does not know the method {quoted(document['method'])}"
            raise bad_input(path, None, cause, _UPDATE)
        return _model(document)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, BadValueError):
        raise damaged from None


def _packed(part: dict[str, Any]) -> dict[str, Any]:
    """Each array as soon as it is parsed, since Python's floats take four times the memory."""
    with contextlib.suppress(KeyError, TypeError, OverflowError):  # ``_model`` refuses these
        part["values"] = array("d", part["values"])
    return part


def _model(document: dict[str, Any]) -> LoadModel:
    lengths: dict[str, int] = {}
    arrays = {}
    for name, wanted in METHODS[document["method"]].items():
        shape = tuple(document["arrays"][name]["shape"])
        values = array("d", document["arrays"][name]["values"])
        for length, rule in zip(shape, wanted, strict=True):
            right = lengths.setdefault(rule, length) if isinstance(rule, str) else rule
            if not isinstance(length, int) or length < 1 or length != right:
                raise ValueError
        if len(values) != math.prod(shape) or not all(abs(x) <= MAX_NUMBER for x in values):
            raise ValueError
        arrays[name] = Array(shape, values)
    holidays = frozenset(map(date.fromisoformat, document["holidays"]))
    return LoadModel(
        document["method"],
        to_timezone(document["timezone"]),
        Calendar(str(document["country"]), holidays),
        date.fromisoformat(document["last_day"]),
        arrays,
    )
