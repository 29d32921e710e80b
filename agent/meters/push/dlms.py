"""Pushed DLMS: from frames, through segments, blocks and encryption, to registers."""

from collections.abc import Sequence

from agent.meters.dlms import hdlc, obis
from agent.meters.dlms.axdr import Data, MalformedError, Reader
from agent.meters.dlms.scanner import Found, RejectedError, Rejection, Scanner
from agent.meters.dlms.security import GENERAL, Keys, Sealed
from agent.meters.push import lists, mbus, p1

FRAMINGS = ("auto", "hdlc", "mbus", "bare")
BLOCK = b"\xe0"  # general block transfer
MAX_MESSAGE_BYTES = 8192
_BARE_STARTS = lists.NOTIFICATION + GENERAL + hdlc.FROM_METER[:1]
_STARTS = {"hdlc": hdlc.FLAG, "mbus": mbus.START, "bare": _BARE_STARTS}
_SMALLEST_FRAME_BYTES = 9

Event = obis.Registers | Rejection


class _Parts:
    """A message that comes in parts. With one missing, the others could read as other values."""

    def __init__(self) -> None:
        self.data: bytes | None = None
        self.count = 0

    def add(self, part: bytes, first: bool, in_turn: bool, final: bool) -> bytes | None:
        """The message, once it is whole."""
        if first:
            self.data, self.count = b"", 0
        if self.data is None or not (first or in_turn) or len(self.data + part) > MAX_MESSAGE_BYTES:
            self.data = None
            return None
        whole, self.count = self.data + part, self.count + 1
        self.data = None if final else whole
        return whole if final else None


class DlmsDecoder:
    """Bytes in, and out come each message's registers, or why it was rejected."""

    def __init__(self, keys: Keys, framing: str = "auto", positions: Sequence[str] = ()) -> None:
        self._keys = keys
        self._positions = positions
        starts = _STARTS.get(framing) or b"".join(_STARTS.values())
        self._scanner = Scanner(starts, MAX_MESSAGE_BYTES, self._parse)
        self._segments, self._blocks = _Parts(), _Parts()
        self._framed = False
        self._bare = framing == "bare"
        self._bare_end = 0

    @property
    def buffered(self) -> int:
        parts = (self._segments, self._blocks)
        return self._scanner.buffered + sum(len(each.data or b"") for each in parts)

    def feed(self, data: bytes, idle: bool = False) -> list[Event]:
        events: list[Event] = []
        for found in self._scanner.feed(data, idle):
            if isinstance(found, Rejection):
                self._segments.data = None
                events.append(found)
                continue
            try:
                if body := self._list_in(found):
                    events.append(lists.registers(body, self._positions))
            except RejectedError as error:
                events.append(error.rejection)
            except MalformedError as error:
                fix = "If it persists, this meter's format is not one that wattkeep knows."
                events.append(Rejection(f"a message cannot be read, as {error}", fix))
        return events

    def _parse(self, view: memoryview) -> tuple[hdlc.Frame | mbus.Frame | Data, int]:
        if view[:1] == hdlc.FLAG:
            return hdlc.parse(view)
        if view[:1] == mbus.START:
            return mbus.parse(view)
        if self._framed:
            raise MalformedError("this lies inside a damaged frame")
        reader = lists.ListReader(view)
        reader.skip(hdlc.FROM_METER)
        body, size = self._open(reader), reader.at
        # The inside of a damaged frame looks like a bare message too, but it neither opens the
        # stream nor follows another with no byte between.
        self._bare = self._bare or self._scanner.position == self._bare_end
        self._bare_end = self._scanner.position + size
        if not self._bare:
            fix = "If this meter sends no frames, set framing = bare (--framing)."
            raise RejectedError("a message has no intact frame around it", fix)
        return body, size

    def _list_in(self, found: Found[hdlc.Frame | mbus.Frame | Data]) -> Data | None:
        item = found.item
        if isinstance(item, Data):
            return item
        self._framed = True
        if isinstance(item, mbus.Frame):
            in_turn = item.number == self._segments.count % 16
            first = item.number == 0 and not (in_turn and self._segments.data)
            message = self._segments.add(item.payload, first, in_turn, item.final)
        else:
            message = self._join(item, found.skipped)
        if message and message.startswith(BLOCK):
            reader = Reader(message[1:])
            control, number, _ = reader.uint(), reader.uint(2), reader.uint(2)
            in_turn = number == self._blocks.count + 1
            message = self._blocks.add(reader.counted(), number == 1, in_turn, control >= 0x80)
        if message and message.startswith((GENERAL, lists.NOTIFICATION)):
            return self._open(lists.ListReader(message))
        return None

    def _join(self, frame: hdlc.Frame, skipped: int) -> bytes | None:
        """Pushed segments have no numbers, so a gap that could hide one ends the message."""
        part = frame.info.removeprefix(hdlc.FROM_METER)
        opens = part.startswith(BLOCK) or lists.HEAD.match(part) or part.startswith(b"\xdb\x08")
        first = part != frame.info or bool(opens and self._segments.data is None)
        return self._segments.add(part, first, skipped < _SMALLEST_FRAME_BYTES, not frame.segmented)

    def _open(self, reader: lists.ListReader) -> Data:
        if reader.peek(1) != GENERAL:
            body = reader.notification()
            self._keys.allow_untagged()
            return body
        plain = Sealed.read_general(reader).open(self._keys, p1.begins_well)
        if plain.startswith(b"/"):
            raise RejectedError("a message is a P1 telegram", "Set type = p1.", lasting=True)
        try:
            return lists.ListReader(plain).notification()
        except MalformedError:
            raise RejectedError("a message is damaged", "Check the cable.") from None
