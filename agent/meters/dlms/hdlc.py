"""HDLC as DLMS uses it (IEC 62056-46): frames have a length, and no byte is escaped."""

import binascii
from collections import deque
from dataclasses import dataclass

from agent.meters.dlms import link
from agent.meters.dlms.axdr import MalformedError, Reader
from agent.meters.dlms.link import BusyError, MeterError, Talk
from agent.meters.dlms.scanner import Found, Scanner, damaged

FLAG = b"\x7e"
MAX_FRAME_BYTES = 2049
DEFAULT_INFO_BYTES = 128
TO_METER, FROM_METER = b"\xe6\xe6\x00", b"\xe6\xe7\x00"  # the LLC header
# Control bytes, each with the poll/final bit set.
SNRM, UA, DISC, DM, FRMR, UI, RR, FINAL = 0x93, 0x73, 0x53, 0x1F, 0x97, 0x13, 0x11, 0x10

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def checksum(data: bytes) -> bytes:
    """CRC-16/X-25, which is the standard library's CRC with every byte's bits mirrored."""
    crc = binascii.crc_hqx(data.translate(_MIRRORED), 0xFFFF) ^ 0xFFFF
    return crc.to_bytes(2).translate(_MIRRORED)


def address(logical: int, physical: int | None = None, size: int | None = None) -> bytes:
    """In 1, 2 or 4 bytes: by default, the fewest that hold it."""
    size = size or (4 if max(logical, physical or 0) > 127 else 1 if physical is None else 2)
    parts = [logical] if size == 1 else [logical, physical or 0]
    septets = [septet for part in parts for septet in divmod(part, 128)] if size == 4 else parts
    return bytes(septet << 1 | (n == size) for n, septet in enumerate(septets, 1))


@dataclass(frozen=True)
class Frame:
    destination: bytes
    source: bytes
    control: int
    info: bytes = b""
    segmented: bool = False  # more follows in the next frame

    @property
    def sequence(self) -> int | None:
        """An information frame's number."""
        return None if self.control & 1 else self.control >> 1 & 7

    def encode(self) -> bytes:
        head = self.destination + self.source + bytes([self.control])
        size = 4 + len(head) + (len(self.info) + 2 if self.info else 0)
        body = (0xA000 | self.segmented << 11 | size).to_bytes(2) + head
        if self.info:
            body += checksum(body) + self.info
        return FLAG + body + checksum(body) + FLAG


def parse(view: memoryview) -> tuple[Frame, int]:
    """The size leaves out the closing flag, which may also open the next frame."""
    reader = Reader(view)
    reader.expect(FLAG)
    form = reader.uint(2)
    if form >> 12 != 0xA:
        raise MalformedError("this is not an HDLC frame")
    destination, source, control = _address(reader), _address(reader), reader.uint()
    head, end = bytes(view[1 : reader.at]), 1 + (form & 0x7FF)
    if reader.take(2) != checksum(head) or end < reader.at:
        raise MalformedError("the HDLC header fails its checksum")
    rest = reader.take(end - reader.at)
    if reader.take(1) != FLAG or view[end - 2 : end] != checksum(bytes(view[1 : end - 2])):
        raise damaged("an HDLC frame")
    return Frame(destination, source, control, rest[:-2], bool(form & 0x800)), end


def _address(reader: Reader) -> bytes:
    for size in range(1, 5):
        if reader.peek(size)[-1] & 1:
            return reader.take(size)
    raise MalformedError("an HDLC address is too long")


def split(payload: bytes, size: int) -> list[tuple[bytes, bool]]:
    """Each part, and whether more follow it."""
    return [
        (payload[at : at + size], at + size < len(payload)) for at in range(0, len(payload), size)
    ]


class HdlcLink:
    """The client's end, with a window of one frame."""

    def __init__(self, client: bytes, server: bytes) -> None:
        self._client, self._server = client, server
        self._scanner = Scanner(FLAG, MAX_FRAME_BYTES, parse)
        self._frames: deque[Frame] = deque()
        self._info_bytes = DEFAULT_INFO_BYTES
        self._sent = self._received = 0

    def connect(self) -> Talk[None]:
        reply = yield from self._command(SNRM)
        if reply.control != UA:
            raise BusyError("refuses the HDLC connection; another client may be connected")
        self._sent = self._received = 0
        self._info_bytes = _receive_limit(reply.info)

    def disconnect(self) -> Talk[None]:
        yield from self._command(DISC)

    def exchange(self, request: bytes) -> Talk[bytes]:
        self._frames.clear()
        outgoing = b""
        for part, more in split(TO_METER + request, self._info_bytes):
            outgoing = self._frame(self._received << 5 | FINAL | self._sent << 1, part, more)
            self._sent = (self._sent + 1) % 8
            if more:
                yield from self._answer(outgoing)
        reply = bytearray()
        for _ in range(link.MAX_PARTS):
            frame = yield from self._answer(outgoing)
            if frame.sequence is not None:
                self._received = (self._received + 1) % 8
                reply += frame.info
                if len(reply) > link.MAX_REPLY_BYTES:
                    break
                if not frame.segmented:
                    return bytes(reply).removeprefix(FROM_METER)
            outgoing = self._frame(self._received << 5 | RR) if frame.control & FINAL else b""
        raise link.endless_reply()

    def _answer(self, outgoing: bytes) -> Talk[Frame]:
        """The next frame that acknowledges all that was sent. Late or repeated ones are dropped."""
        while True:
            frame = yield from self._next(outgoing)
            outgoing = b""
            if frame.control | FINAL in (DM, FRMR):
                raise MeterError("has dropped the HDLC connection")
            in_turn = frame.sequence == self._received or frame.control & 0x0F == RR & 0x0F
            if in_turn and frame.control >> 5 == self._sent:
                return frame

    def _command(self, control: int) -> Talk[Frame]:
        self._frames.clear()
        frame = yield from self._next(self._frame(control))
        while frame.control not in (UA, DM, FRMR):
            frame = yield from self._next(b"")
        return frame

    def _next(self, outgoing: bytes) -> Talk[Frame]:
        """Frames for others are passed over: a bus has them, and some adapters echo our own."""
        while outgoing or not self._frames:
            for event in self._scanner.feed((yield outgoing)):
                if isinstance(event, Found) and event.item.destination == self._client:
                    self._frames.append(event.item)
            outgoing = b""
        return self._frames.popleft()

    def _frame(self, control: int, info: bytes = b"", more: bool = False) -> bytes:
        return Frame(self._server, self._client, control, info, more).encode()


def _receive_limit(parameters: bytes) -> int:
    """The longest information field that the meter takes."""
    reader = Reader(parameters[3:])
    while reader.left:
        name, value = reader.uint(), int.from_bytes(reader.counted())
        if name == 6:
            return min(max(value, 32), 2030)
    return DEFAULT_INFO_BYTES
