"""The TCP wrapper (IEC 62056-47): eight bytes of header before each message."""

import struct
from dataclasses import dataclass

from agent.meters.dlms.axdr import IncompleteError, MalformedError, Reader
from agent.meters.dlms.link import MeterError, Talk

PORT = 4059
RELEASE_REQUEST = bytes.fromhex("6203800100")
_NOTIFICATIONS = (b"\x0f", b"\xc2")


@dataclass(frozen=True)
class Packet:
    source: int
    destination: int
    message: bytes

    def encode(self) -> bytes:
        head = struct.pack(">4H", 1, self.source, self.destination, len(self.message))
        return head + self.message


def parse(view: bytes | memoryview) -> tuple[Packet, int]:
    reader = Reader(view)
    reader.expect(b"\x00\x01")
    return Packet(reader.uint(2), reader.uint(2), reader.take(reader.uint(2))), reader.at


class WrapperLink:
    def __init__(self, client: int, server: int) -> None:
        self._client, self._server = client, server
        self._buffer = b""

    def connect(self) -> Talk[None]:
        yield from ()

    def disconnect(self) -> Talk[None]:
        yield from self.exchange(RELEASE_REQUEST)

    def exchange(self, request: bytes) -> Talk[bytes]:
        self._buffer += yield Packet(self._client, self._server, request).encode()
        while True:
            try:
                packet, size = parse(self._buffer)
            except IncompleteError:
                self._buffer += yield b""
                continue
            except MalformedError:
                raise MeterError("does not speak the TCP wrapper; try framing = hdlc") from None
            self._buffer = self._buffer[size:]
            if packet.destination == self._client and packet.message[:1] not in _NOTIFICATIONS:
                return packet.message
