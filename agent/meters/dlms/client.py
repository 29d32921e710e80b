"""A DLMS client that only reads. Each method is a conversation, and does no I/O."""

from collections.abc import Callable
from dataclasses import dataclass, field

from agent.meters.dlms import association, axdr, link, security
from agent.meters.dlms.association import HLS_GMAC, LLS, NO_LOGIN
from agent.meters.dlms.axdr import Data, MalformedError, Reader
from agent.meters.dlms.link import BusyError, Link, LoginError, MeterError, Talk
from agent.meters.dlms.scanner import RejectedError
from agent.meters.dlms.security import Keys, Sealed

DATA, REGISTER, EXTENDED_REGISTER = 1, 3, 4  # interface classes
VALUE, SCALER_UNIT = 2, 3  # attributes
SHORT_NAME_ASSOCIATION = 0xFA00
# The calls of reply_to_HLS_authentication on the current association, up to their argument.
HLS_BY_LOGICAL_NAME = bytes.fromhex("c301c1 000f 0000280000ff 01 01")
HLS_BY_SHORT_NAME = bytes.fromhex("0501 04 fa58 01")
# The tag of each message's ciphered form.
CIPHERED = {
    **{0x01: b"\x21", 0x05: b"\x25", 0xC0: b"\xc8", 0xC3: b"\xcb"},
    **{0x08: b"\x28", 0x0C: b"\x2c", 0xC4: b"\xcc", 0xC7: b"\xcf", 0x0E: b"\x2e"},
}
_EXCEPTION, _SERVICE_ERROR = b"\xd8", b"\x0e"


class RefusedError(MeterError):
    """The association stands, and the meter will not give this attribute."""

    def __init__(self, result: int) -> None:
        super().__init__(f"refuses a read (result {result})")
        self.passing = result in (1, 2)  # a hardware fault or a temporary failure


@dataclass(frozen=True)
class Ciphering:
    keys: Keys
    title: bytes
    next_counter: Callable[[], int]
    challenge: bytes  # random, and new for each association


@dataclass(frozen=True)
class Login:
    short_names: bool = False
    password: bytes | None = field(default=None, repr=False)
    ciphering: Ciphering | None = None

    @property
    def mechanism(self) -> int:
        return LLS if self.password else HLS_GMAC if self.ciphering else NO_LOGIN


@dataclass(frozen=True)
class Target:
    class_id: int
    name: bytes | int  # an OBIS code, or a base name


class Client:
    """Raises ``MeterError`` or ``MalformedError``. Only ``RefusedError`` leaves it usable."""

    def __init__(self, carrier: Link, login: Login) -> None:
        self.link = carrier
        self._login = login
        self._general = False
        self._meter_title = b""
        self._meter_counter = -1

    def associate(self) -> Talk[None]:
        login, ciphering = self._login, self._login.ciphering
        self._general, self._meter_counter = False, -1
        request = association.request(
            login.short_names,
            ciphering.title if ciphering else None,
            login.mechanism,
            login.password or (ciphering.challenge if ciphering else b""),
            self._seal(association.initiate_request(login.short_names)),
        )
        reply = yield from self.link.exchange(request)
        _raise_if_failure(reply)
        response = association.Response.parse(reply)
        if not response.accepted:
            raise response.refusal(login.mechanism, ciphering is not None)
        self._meter_title = response.title
        services = association.agreed_services(self._open(response.initiate))
        if ciphering and login.mechanism == HLS_GMAC:
            yield from self._prove(ciphering, response.challenge)
        self._general = bool(services & association.GENERAL_PROTECTION)

    def read(self, target: Target, attribute: int) -> Talk[Data]:
        if isinstance(target.name, int):
            name = (target.name + 8 * (attribute - 1)) & 0xFFFF
            return (yield from self._read(b"\x05\x01\x02" + name.to_bytes(2)))
        descriptor = target.class_id.to_bytes(2) + target.name + bytes([attribute])
        return (yield from self._get(b"\xc0\x01\xc1" + descriptor + b"\x00"))

    def short_names(self) -> Talk[dict[bytes, Target]]:
        """The meter's objects, by OBIS code."""
        listing = yield from self.read(Target(12, SHORT_NAME_ASSOCIATION), VALUE)
        found: dict[bytes, Target] = {}
        for entry in listing.items:
            if len(entry.items) == 4:
                base_name, _, _, code = (item.value for item in entry.items)
                if isinstance(base_name, int) and isinstance(code, bytes):
                    found[code] = Target(REGISTER, base_name & 0xFFFF)  # reads name no class
        return found

    def _prove(self, ciphering: Ciphering, challenge: bytes) -> Talk[None]:
        """Each side shows that it has the keys."""
        proof = security.proof(challenge, ciphering.keys, ciphering.title, ciphering.next_counter())
        argument = Data(axdr.OCTETS, proof).encode()
        try:
            if self._login.short_names:
                answer = yield from self._read(HLS_BY_SHORT_NAME + argument)
            else:
                reply = yield from self._ask(HLS_BY_LOGICAL_NAME + argument, b"\xc7\x01")
                reply.take(1)
                if result := reply.uint():
                    raise RefusedError(result)
                reply.expect(b"\x01")
                answer = _result(reply)
        except RefusedError:
            raise LoginError("rejects the login; check auth_key_file and system_title") from None
        theirs = answer.value if isinstance(answer.value, bytes) else b""
        if not security.proves(theirs, ciphering.challenge, ciphering.keys, self._meter_title):
            raise LoginError("fails to prove that it has the keys; check auth_key_file")

    def _get(self, request: bytes) -> Talk[Data]:
        whole = bytearray()
        for number in range(1, link.MAX_PARTS):
            reply = yield from self._ask(request, b"\xc4")
            kind, invoke_id = reply.take(2)
            if invoke_id & 0x0F != 1 or kind not in (1, 2):
                raise MalformedError("it answers another request")
            if kind == 1:
                return _result(reply)
            last, block = reply.uint(), reply.uint(4)
            if reply.uint():
                raise RefusedError(reply.uint())
            _append(whole, reply, block == number)
            if last:
                return Reader(bytes(whole)).data()
            request = b"\xc0\x02\xc1" + number.to_bytes(4)
        raise link.endless_reply()

    def _read(self, request: bytes) -> Talk[Data]:
        whole = bytearray()
        for number in range(1, link.MAX_PARTS):
            reply = yield from self._ask(request, b"\x0c\x01")
            if not reply.skip(b"\x02"):
                return _result(reply)
            last, block = reply.uint(), reply.uint(2)
            _append(whole, reply, block == number)
            if last:
                return _result(Reader(bytes(whole[1:])))  # after the count of results
            request = b"\x05\x01\x05" + number.to_bytes(2)
        raise link.endless_reply()

    def _ask(self, request: bytes, expected: bytes) -> Talk[Reader]:
        reply = self._open((yield from self.link.exchange(self._seal(request))))
        _raise_if_failure(reply)
        reader = Reader(reply)
        reader.expect(expected)
        return reader

    def _seal(self, request: bytes) -> bytes:
        if not (ciphering := self._login.ciphering):
            return request
        sealed = Sealed.of(request, ciphering.keys, ciphering.title, ciphering.next_counter())
        return sealed.encode(security.GENERAL if self._general else CIPHERED[request[0]])

    def _open(self, reply: bytes) -> bytes:
        _raise_if_failure(reply)
        if not (ciphering := self._login.ciphering):
            return reply
        if reply[:1] == security.GENERAL:
            sealed = Sealed.read_general(Reader(reply))
        elif reply[:1] in CIPHERED.values():
            sealed = Sealed.read(Reader(reply[1:]), self._meter_title)
        else:
            raise MalformedError("it is not encrypted")
        if sealed.title != self._meter_title or sealed.title == ciphering.title:
            raise MalformedError("it has another system title")
        try:
            plain = sealed.open(ciphering.keys, lambda _: True)
        except RejectedError:
            cause = "sends a reply that fails its tag, so a key is wrong"
            raise LoginError(f"{cause}; check key_file and auth_key_file") from None
        if sealed.counter <= self._meter_counter:
            raise MalformedError("it repeats an earlier reply")
        self._meter_counter = sealed.counter
        return plain


def _result(reply: Reader) -> Data:
    if reply.uint():
        raise RefusedError(reply.uint())
    return reply.data()


def _append(whole: bytearray, reply: Reader, in_turn: bool) -> None:
    if not in_turn:
        raise MalformedError("a block is out of order")
    whole += reply.counted()
    if len(whole) > link.MAX_REPLY_BYTES:
        raise link.endless_reply()


def _raise_if_failure(reply: bytes) -> None:
    kind, detail = reply[:1], reply[2:]
    if kind == _EXCEPTION and detail[:1] == b"\x06":
        least = f" of at least {int.from_bytes(detail[1:5])}" if detail[1:] else ""
        fix = "set counter_obis, or raise min_counter"
        raise MeterError(f"wants a higher invocation counter{least}; {fix}")
    if (kind, detail) in ((_EXCEPTION, b"\x05"), (_SERVICE_ERROR, b"\x00\x06")):
        raise association.wrong_keys()
    if kind in (_EXCEPTION, _SERVICE_ERROR):
        fix = "another client may be connected, or else check client_address"
        raise BusyError(f"refuses the request (error {reply[:4].hex()}); {fix}")
