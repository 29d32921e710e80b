"""P1 telegrams (DSMR and its relatives), plain or encrypted."""

import re
from collections.abc import Iterator
from decimal import Decimal

from agent.meters.dlms import obis
from agent.meters.dlms.axdr import IncompleteError, MalformedError, Reader
from agent.meters.dlms.scanner import Found, RejectedError, Rejection, Scanner, damaged
from agent.meters.dlms.security import GENERAL, Keys, Sealed
from agent.meters.push import lists

MAX_TELEGRAM_BYTES = 8192  # DSMR's text message alone may take 2048

_HEADER = re.compile(rb"/[A-Za-z0-9]{3}[^/!\r\n]{0,96}(?<!\))\r\n")  # a data line ends in ")"
_PART_OF_HEADER = re.compile(rb"/[^/!\r\n]{0,99}\r?")
# The end, or else the header of the next telegram, which shows that this one was cut short.
_END = re.compile(rb"\n!([0-9A-Fa-f]{4}|[0-9A-Fa-f]{0,3}(?=\r))|" + _HEADER.pattern)
_LINE = re.compile(r"^(\d[-\d:.*]{4,22})\(([^()\n]*)\)\r$", re.MULTILINE)
_VALUE = re.compile(r"([-+]?\d{1,15}(?:\.\d{1,12})?)[* ]?([km]?)(wh?)", re.IGNORECASE)
_EXPONENTS = {"": 0, "k": 3, "K": 3, "M": 6, "m": -3}


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc(data: bytes | memoryview) -> int:
    """CRC-16/ARC, over everything from the ``/`` to the ``!``."""
    value = 0
    for byte in data:
        value = value >> 8 ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value


class P1Decoder:
    """Bytes in, and out come each telegram's registers, or why it was rejected."""

    def __init__(self, keys: Keys, require_crc: bool = True) -> None:
        self._keys = keys
        self._require_crc = require_crc
        self._scanner = Scanner(b"/" + GENERAL, MAX_TELEGRAM_BYTES, self._parse)

    @property
    def buffered(self) -> int:
        return self._scanner.buffered

    def feed(self, data: bytes, idle: bool = False) -> list[obis.Registers | Rejection]:
        events = self._scanner.feed(data, idle)
        return [event.item if isinstance(event, Found) else event for event in events]

    def _parse(self, view: memoryview) -> tuple[obis.Registers, int]:
        if view[:1] != GENERAL:
            telegram = self._telegram(view)
            self._keys.allow_untagged()
            return telegram
        reader = Reader(view)
        plain = Sealed.read_general(reader).open(self._keys, begins_well)
        try:
            return self._telegram(memoryview(plain))[0], reader.at
        except MalformedError:
            if plain.startswith(b"/"):
                raise damaged("a telegram") from None
            cause = "a message is DLMS, and not a P1 telegram"
            raise RejectedError(cause, "Set type = dlms_push.", lasting=True) from None

    def _telegram(self, view: memoryview) -> tuple[obis.Registers, int]:
        header = _HEADER.match(view)
        if not header and not _PART_OF_HEADER.fullmatch(view):
            raise MalformedError("this is not a telegram")
        end = header and _END.search(view, header.end() - 1)
        if not end:
            raise IncompleteError(len(view) + 1)
        if end[1] is None:
            raise damaged("a telegram")
        text = bytes(view[: end.start(1)])
        if end[1] and int(end[1], 16) != crc(text):
            raise damaged("a telegram")
        if not end[1] and self._require_crc:
            fix = "For DSMR 2 or 3, which has none, set require_crc = no (--no-crc)."
            raise RejectedError("a telegram has no checksum", fix, lasting=True)
        return dict(_registers(text.decode("latin-1"))), end.end()


def begins_well(plain: bytes) -> bool:
    """Whether the key was right. Telegrams and DLMS lists are encrypted in the same way."""
    return bool(_HEADER.match(plain) or lists.HEAD.match(plain))


def _registers(text: str) -> Iterator[tuple[str, float | None]]:
    # Backwards, so that the first of two lines for one quantity is the one that stays.
    for name, content in reversed(_LINE.findall(text)):
        code = obis.parse(name)
        if code and (quantity := obis.quantity(code)):
            value = _VALUE.fullmatch(content.strip())
            unit = "wh" if obis.unit_of(quantity) == obis.WH else "w"
            if value and value[3].lower() == unit:
                yield quantity, float(Decimal(value[1]).scaleb(_EXPONENTS[value[2]]))
            else:
                yield quantity, None
