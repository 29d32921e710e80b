"""SenML in JSON (RFC 8428), with its times."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from agent.links.payloads import to_float
from strategies.model.series import Series

RELATIVE_BELOW_S = 2**28  # a smaller time counts from now
LATEST_S = 2**32  # beyond it, the sender has most likely counted milliseconds
MAX_STEPS = 10_000
_BASES: dict[str, object] = {"bn": "", "bu": "", "bt": 0, "bv": 0}


@dataclass(frozen=True)
class Record:
    """With the base fields applied."""

    name: str
    unit: str
    time_s: float
    value: float  # NaN if it is no finite number

    @property
    def dated(self) -> bool:
        return self.time_s >= RELATIVE_BELOW_S


def records_in(document: object) -> list[Record]:
    """The records that have a value; none if the document is not SenML."""
    base, records = dict(_BASES), []
    for fields in document if isinstance(document, list) else [document]:
        # A reader must refuse a pack in which it does not know a field that ends in "_".
        if not isinstance(fields, dict) or any(name.endswith("_") for name in fields):
            return []
        base |= {name: fields[name] for name in base if fields.get(name) is not None}
        if "v" in fields:
            time_s = _sum(base["bt"], fields.get("t") or 0)
            if not -RELATIVE_BELOW_S < time_s < LATEST_S:
                return []
            name, unit = f"{base['bn']}{fields.get('n') or ''}", fields.get("u") or base["bu"]
            records.append(Record(name, str(unit), time_s, _sum(base["bv"], fields["v"])))
    return records


def series_of(times_s: Sequence[float], values: Sequence[float]) -> Series | None:
    """Each value holds until the next, and the last for as long as the one before it.

    None unless the times rise, on a common step of whole seconds.
    """
    offsets_s = [round(time_s - times_s[0]) for time_s in times_s]
    lengths_s = [end_s - start_s for start_s, end_s in pairwise(offsets_s)]
    if not lengths_s or min(lengths_s) <= 0:
        return None
    lengths_s.append(lengths_s[-1])
    step_s = math.gcd(*lengths_s)
    if sum(lengths_s) > MAX_STEPS * step_s:
        return None
    pairs = zip(values, lengths_s, strict=True)
    return Series(times_s[0], step_s, [v for v, held_s in pairs for _ in range(held_s // step_s)])


def pack(base_name: str, name: str, unit: str, series: Series) -> bytes:
    """Every record has all of n, u, t and v, which the Storage4Grid router expects."""
    records: list[dict[str, object]] = [
        {"n": name, "u": unit, "t": index * series.step_s, "v": value + 0.0}
        for index, value in enumerate(series.values)
    ]
    records[0] = {"bn": base_name, "bt": series.start_s, "bu": unit} | records[0]
    return json.dumps(records, allow_nan=False, separators=(",", ":")).encode()


def _sum(base: object, own: object) -> float:
    first, second = to_float(base), to_float(own)
    total = None if first is None or second is None else to_float(first + second)
    return math.nan if total is None else total
