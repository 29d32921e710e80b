"""A number in Modbus registers."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from agent.settings import values
from agent.settings.schema import REQUIRED, Section, key

WORD_ORDERS = ("high_first", "low_first")
_CODES = {
    **{"int16": "h", "int32": "i", "int64": "q", "float32": "f"},
    **{"uint16": "H", "uint32": "I", "uint64": "Q", "float64": "d"},
}


@dataclass(frozen=True, kw_only=True)
class Register(Section):
    address: int = key(values.integer(0, 65535), REQUIRED, "The first register, counted from 0.")
    format: str = key(values.choice(*_CODES), REQUIRED, f"One of {', '.join(_CODES)}.")
    word_order: str = key(values.choice(*WORD_ORDERS), "high_first", "`high_first` or `low_first`.")
    scale: float = key(values.number(), 1.0, "W or Wh for each unit; negative turns the sign.")
    phases: int = key(values.integer(1, 3), 1, "This many values in a row are added up.")
    absolute: bool = key(values.boolean, False, "Drop the sign, for a counter that runs downwards.")

    @property
    def count(self) -> int:
        return self._width * self.phases

    def decode(self, words: Sequence[int]) -> float | None:
        """None for NaN and for the ends of an integer's range, which mean "no value"."""
        width, half = self._width, 1 << (16 * self._width - 1)
        no_value = {"i": (-half, half - 1), "u": (2 * half - 1,), "f": ()}[self.format[0]]
        total = 0.0
        for at in range(0, self.count, width):
            data = struct.pack(f">{width}H", *self._ordered(words[at : at + width]))
            (raw,) = struct.unpack(">" + _CODES[self.format], data)
            if raw in no_value:
                return None
            total += raw * self.scale
        if not math.isfinite(total):
            return None
        return abs(total) if self.absolute else total

    def encode(self, value: float) -> list[int]:
        """A value beyond an integer's range becomes the nearest that it holds."""
        raw: float = value / self.scale / self.phases
        if not self.format.startswith("float"):
            half = 1 << (16 * self._width - 1)
            low, high = (0, 2 * half - 2) if self.format[0] == "u" else (1 - half, half - 2)
            raw = min(max(round(raw), low), high)
        data = struct.pack(">" + _CODES[self.format], raw)
        return self._ordered(struct.unpack(f">{self._width}H", data)) * self.phases

    @property
    def _width(self) -> int:
        return struct.calcsize(">" + _CODES[self.format]) // 2

    def _ordered(self, words: Sequence[int]) -> list[int]:
        return list(reversed(words) if self.word_order == "low_first" else words)
