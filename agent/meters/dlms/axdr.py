"""A-XDR, the encoding of DLMS data."""

import math
import struct
from dataclasses import dataclass

NULL, ARRAY, STRUCTURE, BITS, OCTETS, INT8, ENUM = 0, 1, 2, 4, 9, 15, 22
INT32, UINT32, INT16, UINT8, UINT16 = 5, 6, 16, 17, 18
MAX_DEPTH = 16

_STRINGS = (OCTETS, 10, 12)
_FIXED_BYTES = {13: 1, 25: 12, 26: 5, 27: 4}  # BCD, date-time, date, time
_SMALL = {3: "B", INT8: "b", UINT8: "B", ENUM: "B"}
# The types that a measurement comes in.
_WIDE = {INT32: "i", UINT32: "I", INT16: "h", UINT16: "H", 20: "q", 21: "Q", 23: "f", 24: "d"}
_NUMBERS = {tag: struct.Struct(">" + code) for tag, code in (_SMALL | _WIDE).items()}


class MalformedError(ValueError):
    """These bytes are not what they were taken for."""


class IncompleteError(MalformedError):
    """So far so good, but it takes ``needed`` bytes in all to say more."""

    def __init__(self, needed: int) -> None:
        super().__init__("it is cut short")
        self.needed = needed


@dataclass(frozen=True, slots=True)
class Data:
    tag: int
    value: "float | bytes | tuple[Data, ...] | None" = None

    @property
    def items(self) -> "tuple[Data, ...]":
        return self.value if isinstance(self.value, tuple) else ()

    @property
    def is_measurement(self) -> bool:
        return self.tag in _WIDE

    @property
    def measurement(self) -> float | None:
        """None for NaN and for the ends of an integer's range, which mean "no value"."""
        if self.tag not in _WIDE or not isinstance(self.value, int | float):
            return None
        if isinstance(self.value, float):
            return self.value if math.isfinite(self.value) else None
        half = 1 << (8 * _NUMBERS[self.tag].size - 1)
        no_value = (-half, half - 1) if _WIDE[self.tag].islower() else (2 * half - 1,)
        return None if self.value in no_value else float(self.value)

    def encode(self) -> bytes:
        head = bytes([self.tag])
        if isinstance(self.value, tuple):
            return head + length(len(self.value)) + b"".join(item.encode() for item in self.value)
        if isinstance(self.value, bytes):
            return head + counted(self.value)
        return head if self.value is None else head + _NUMBERS[self.tag].pack(self.value)


def structure(*items: Data) -> Data:
    return Data(STRUCTURE, items)


def length(count: int) -> bytes:
    if count < 0x80:
        return bytes([count])
    size = (count.bit_length() + 7) // 8
    return bytes([0x80 | size]) + count.to_bytes(size)


def counted(content: bytes) -> bytes:
    return length(len(content)) + content


class Reader:
    def __init__(self, source: bytes | memoryview) -> None:
        self._source = source
        self.at = 0

    @property
    def left(self) -> int:
        return len(self._source) - self.at

    def peek(self, count: int) -> bytes:
        if count > self.left:
            raise IncompleteError(self.at + count)
        return bytes(self._source[self.at : self.at + count])

    def take(self, count: int) -> bytes:
        taken = self.peek(count)
        self.at += count
        return taken

    def uint(self, size: int = 1) -> int:
        return int.from_bytes(self.take(size))

    def skip(self, expected: bytes) -> bool:
        """Pass over these bytes if they come next."""
        if any(self.peek(n + 1)[n] != byte for n, byte in enumerate(expected)):
            return False
        self.at += len(expected)
        return True

    def expect(self, expected: bytes) -> None:
        if not self.skip(expected):
            raise MalformedError(f"{expected.hex()} was expected at byte {self.at}")

    def length(self) -> int:
        first = self.uint()
        if first == 0x80 or first > 0x84:
            raise MalformedError("a length is invalid")
        return first if first < 0x80 else self.uint(first & 0x7F)

    def counted(self) -> bytes:
        return self.take(self.length())

    def data(self, depth: int = 0) -> Data:
        tag = self.uint()
        if tag in _NUMBERS:
            return Data(tag, _NUMBERS[tag].unpack(self.take(_NUMBERS[tag].size))[0])
        if tag in _STRINGS:
            return Data(tag, self.counted())
        if tag in (ARRAY, STRUCTURE) and depth < MAX_DEPTH:
            count = self.length()
            if count > self.left:
                raise IncompleteError(self.at + count)
            read = self.element if tag == ARRAY else self.data
            return Data(tag, tuple(read(depth + 1) for _ in range(count)))
        if tag in _FIXED_BYTES:
            return Data(tag, self.take(_FIXED_BYTES[tag]))
        if tag == BITS:
            return Data(tag, self.take((self.length() + 7) // 8))
        if tag == NULL:
            return Data(tag)
        raise MalformedError(f"data of type {tag} cannot be read here")

    def element(self, depth: int) -> Data:
        """One element of an array. A subclass may allow for a maker's own encoding."""
        return self.data(depth)
