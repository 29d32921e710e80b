"""A file of what a meter sent, as raw bytes or as hex text."""

import re
from collections.abc import Callable
from pathlib import Path

from agent.errors import bad_input
from agent.files.text import encoding_of, read_bytes
from agent.meters.dlms import obis
from agent.meters.dlms.scanner import Rejection
from agent.meters.meter import MeterReading
from agent.meters.push.meter import Decoder

MAX_CAPTURE_BYTES = 2 * 1024 * 1024

_EMPTY = Rejection("its messages hold no power or energy", "Capture for longer.")
_NOTHING = Rejection(
    "there is no whole P1 telegram or DLMS message in it",
    "Capture for longer, and check the baud rate and parity.",
)
_COMMENT = re.compile(r"(#|//).*")
_SEPARATOR = re.compile(r"0[xX]|\\x|[\s,;:.\-\"'\ufeff\x1a\u200b]")


def decode(
    path: Path, *decoders: Callable[[], Decoder]
) -> tuple[list[MeterReading], list[Rejection]]:
    """What the first decoder to find a reading makes of the file."""
    failures: list[Rejection] = []
    for data in _interpretations(path):
        for decoder in decoders:
            events = decoder().feed(data, idle=True)
            rejections = [event for event in events if isinstance(event, Rejection)]
            readings = [obis.reading(event) for event in events if not isinstance(event, Rejection)]
            if any(reading != MeterReading(None) for reading in readings):
                return readings, rejections
            failures += rejections or [_EMPTY] * bool(readings)
    failure = next(iter(failures), _NOTHING)
    raise bad_input(path, None, failure.cause, failure.fix)


def _interpretations(path: Path) -> list[bytes]:
    """The ways to take the file, likeliest first. A checksum will tell which is right."""
    data = read_bytes(path, MAX_CAPTURE_BYTES)
    text = data.decode(encoding_of(data), errors="replace")
    digits = _SEPARATOR.sub("", _COMMENT.sub("", text.replace("\r", "\n")))
    if re.fullmatch(r"[0-9a-fA-F]+", digits):
        return [bytes.fromhex(digits[: len(digits) // 2 * 2])]  # a capture may stop at any digit
    # An editor changes a telegram's encoding and line ends, which its checksum covers.
    lines = [line.strip() for line in re.split(r"\r*\n|\r", text)]
    retyped = "\r\n".join([*lines, ""]).encode("latin-1", errors="replace")
    return [data, retyped] if retyped != data and "/" in text else [data]
