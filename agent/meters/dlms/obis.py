"""OBIS codes, which name a meter's registers, and the reading that those registers make."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

from agent.meters.dlms import axdr
from agent.meters.meter import MeterReading

# A quantity is the middle of a code, groups C.D.E.
POWER, IMPORT_POWER, EXPORT_POWER = "16.7.0", "1.7.0", "2.7.0"
IMPORT_ENERGY, EXPORT_ENERGY = "1.8.0", "2.8.0"
W, WH = 27, 30
_NO_UNIT = (0, 254, 255)

# By quantity, in W or Wh. None is a register that is there but holds no value.
Registers = Mapping[str, float | None]

_CODE = re.compile(
    r"(?:(\d{1,3})[-.](\d{1,3})[:.-])?(\d{1,3})[.-](\d{1,3})[.-](\d{1,3})(?:[.*-](\d{1,3}))?",
    re.ASCII,
)


def parse(text: str) -> bytes | None:
    """From ``1-0:1.7.0.255``, ``1.0.1.7.0.255`` or just ``1.7.0``."""
    match = _CODE.fullmatch(text)
    if not match:
        return None
    defaults = (1, 0, 0, 0, 0, 255)
    groups = [int(g) if g else default for g, default in zip(match.groups(), defaults, strict=True)]
    return bytes(groups) if max(groups) < 256 else None


def of(quantity: str, channel: int = 0) -> bytes:
    return bytes([1, channel, *map(int, quantity.split(".")), 255])


def shown(code: bytes) -> str:
    return "{}-{}:{}.{}.{}".format(*code)


def quantity(code: bytes) -> str | None:
    """None for another medium, a submeter, or a past billing period."""
    medium, channel, c, d, e, period = code
    if medium != 1 or channel > 1 or period != 255:
        return None
    return f"{c}.{d}.{0 if e == 255 else e}"


def unit_of(quantity: str) -> int:
    return WH if ".8." in quantity else W


@dataclass(frozen=True)
class Scale:
    """A register's scaler and unit."""

    exponent: int = 0
    unit: int = 255

    @classmethod
    def of(cls, data: axdr.Data) -> "Scale | None":
        if len(data.items) != 2 or [item.tag for item in data.items] != [axdr.INT8, axdr.ENUM]:
            return None
        return cls(*(cast(int, item.value) for item in data.items))

    def encode(self) -> axdr.Data:
        return axdr.structure(axdr.Data(axdr.INT8, self.exponent), axdr.Data(axdr.ENUM, self.unit))

    def suits(self, quantity: str) -> bool:
        return self.unit == unit_of(quantity) or self.unit in _NO_UNIT

    def apply(self, data: axdr.Data) -> float | None:
        raw = data.measurement
        if raw is None:
            return None
        factor = float(10 ** abs(self.exponent))
        return _finite(raw * factor if self.exponent >= 0 else raw / factor)


def reading(registers: Registers) -> MeterReading:
    """Signed power if the meter has it, else import minus export. Totals outrank phases."""
    signed = _total(registers, POWER, ("36.7.0", "56.7.0", "76.7.0"))
    taken = _total(registers, IMPORT_POWER, ("21.7.0", "41.7.0", "61.7.0"))
    given = _total(registers, EXPORT_POWER, ("22.7.0", "42.7.0", "62.7.0"))
    if POWER in registers or (signed and not (taken and given)):
        grid_w, import_only = _sum(signed), False
    else:
        import_w, export_w = _sum(taken), _sum(given) if given else 0.0
        grid_w = None if import_w is None or export_w is None else _finite(import_w - export_w)
        import_only = not given and grid_w is not None and grid_w >= 0  # some put a sign on 1.7.0
    import_wh, export_wh = (
        _sum(_total(registers, f"{c}.8.0", [f"{c}.8.{tariff}" for tariff in range(1, 9)]))
        for c in (1, 2)
    )
    return MeterReading(grid_w, import_wh, export_wh, import_only)


def _total(registers: Registers, whole: str, parts: Sequence[str]) -> list[float | None]:
    names = [whole] if whole in registers else parts
    return [registers[name] for name in names if name in registers]


def _sum(terms: list[float | None]) -> float | None:
    known = [term for term in terms if term is not None]
    return _finite(sum(known)) if known and len(known) == len(terms) else None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
