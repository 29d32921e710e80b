"""M-Bus long frames, as they carry DLMS (EN 13757-2 and IEC 62056-7-3)."""

from dataclasses import dataclass

from agent.meters.dlms.axdr import MalformedError, Reader
from agent.meters.dlms.scanner import damaged

START, STOP = b"\x68", b"\x16"
MAX_PAYLOAD_BYTES = 250
_FINAL = 0x10


@dataclass(frozen=True)
class Frame:
    number: int  # counts a message's frames from 0, modulo 16
    final: bool
    payload: bytes

    def encode(self) -> bytes:
        body = bytes([0x53, 0xFF, self.number | _FINAL * self.final, 0x01, 0x67]) + self.payload
        return START + bytes([len(body)] * 2) + START + body + bytes([sum(body) % 256]) + STOP


def parse(view: memoryview) -> tuple[Frame, int]:
    reader = Reader(view)
    reader.expect(START)
    size = reader.uint()
    reader.expect(bytes([size]) + START)
    if size < 5 or reader.peek(3)[2] > 0x1F:
        raise MalformedError("this M-Bus frame does not carry DLMS")
    body = reader.take(size)
    if reader.take(2) != bytes([sum(body) % 256]) + STOP:
        raise damaged("an M-Bus frame")
    return Frame(body[2] & 0x0F, bool(body[2] & _FINAL), body[5:]), reader.at
