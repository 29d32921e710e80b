"""The application layer of a DLMS meter: a request in, a response out."""

import itertools
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from agent.meters.dlms import association, axdr, client, hdlc, obis, security
from agent.meters.dlms.association import AARE, AARQ, HLS_GMAC, LLS, NO_LOGIN
from agent.meters.dlms.axdr import Data, MalformedError, Reader, counted
from agent.meters.dlms.scanner import RejectedError
from agent.meters.dlms.section import PUBLIC_CLIENT
from agent.meters.dlms.security import Keys, Sealed
from agent.meters.meter import MeterReading

TITLE = b"WKPMETER"
DENIED, UNDEFINED = 3, 4  # data access results
_NOT_ASSOCIATED, _NOT_SUPPORTED, _NOT_DECIPHERED = b"\xd8\x01\x01", b"\xd8\x02\x02", b"\xd8\x01\x05"
_RELEASE, _RELEASED = b"\x62", bytes.fromhex("6303800100")


def registers_of(reading: MeterReading) -> dict[str, float]:
    grid_w = reading.grid_w or 0.0
    return {
        obis.POWER: grid_w,
        obis.IMPORT_POWER: max(grid_w, 0.0),
        obis.EXPORT_POWER: max(-grid_w, 0.0),
        obis.IMPORT_ENERGY: reading.import_wh or 0.0,
        obis.EXPORT_ENERGY: reading.export_wh or 0.0,
    }


@dataclass(frozen=True)
class Register:
    code: bytes
    base_name: int
    scale: obis.Scale
    value: Callable[[], Data | int]  # or the result with which the read is refused


@dataclass
class Cosem:
    """What all of a meter's connections share."""

    registers: list[Register]
    client_address: int = PUBLIC_CLIENT
    short_names: bool = False
    password: bytes | None = None
    keys: Keys = field(default_factory=Keys)
    counter_code: bytes | None = None
    block_bytes: int = 200
    client_counter: int = -1  # the highest so far, which every request must exceed
    own_counter: "itertools.count[int]" = field(default_factory=itertools.count)

    @property
    def mechanism(self) -> int:
        return LLS if self.password else HLS_GMAC if self.keys.key else NO_LOGIN


class _ReplayError(Exception):
    pass


class Association:
    """Like many real meters, it refuses a new association until the last one is released."""

    def __init__(self, meter: Cosem) -> None:
        self._meter = meter
        self.release()

    def release(self) -> None:
        self._open = self._trusted = self._public = False
        self._title = self._their_challenge = self._challenge = b""
        self._blocks: list[tuple[bytes, bool]] = []

    def answer(self, client_address: int, request: bytes) -> bytes:
        try:
            if request.startswith(_RELEASE):
                self.release()
                return _RELEASED
            if request[:1] == bytes([AARQ]):
                return self._associate(client_address, association.fields(request, AARQ))
            if not self._open:
                return _NOT_ASSOCIATED
            if not self._title:
                return self._serve(request)
            response = self._serve(self._unseal(request))
            return self._seal(response, general=request.startswith(security.GENERAL))
        except RejectedError:
            return _NOT_DECIPHERED
        except _ReplayError:
            return b"\xd8\x01\x06" + (self._meter.client_counter + 1).to_bytes(4)
        except MalformedError:
            return _NOT_SUPPORTED

    def _associate(self, client_address: int, asked: Mapping[int, bytes]) -> bytes:
        meter, context = self._meter, asked.get(0xA1, b"")
        mechanism = int.from_bytes(asked.get(0x8B, b"")[-1:])
        if self._open:
            return _response(context, 1)
        self.release()
        plain = association.context_name(False, False)
        if meter.counter_code and (client_address, context) == (PUBLIC_CLIENT, plain):
            self._public = True
        elif client_address != meter.client_address:
            return _response(context, 1)
        elif mechanism != meter.mechanism:
            return _response(context, 14 if mechanism == NO_LOGIN else 11)
        elif context != association.context_name(meter.short_names, bool(meter.keys.key)):
            return _response(context, 2)
        elif meter.password and asked.get(0xAC) != meter.password:
            return _response(context, 13)
        initiate, more = asked.get(0xBE, b""), b""
        if meter.keys.key and not self._public:
            self._title = asked.get(0xA6, b"").ljust(security.TITLE_BYTES)
            try:
                initiate = self._unseal(initiate)
            except RejectedError:
                return _response(context, 1, initiate=association.DECIPHERING_ERROR)
            more = association.field(0xA4, TITLE, 0x04)
        if mechanism == HLS_GMAC:
            self._their_challenge, self._challenge = asked.get(0xAC, b""), os.urandom(16)
            more += association.field(0x88, b"\x07\x80")
            more += association.field(0x89, association.mechanism_name(mechanism))
            more += association.field(0xAA, self._challenge, 0x80)
        self._open, self._trusted = True, mechanism != HLS_GMAC
        name = client.SHORT_NAME_ASSOCIATION if meter.short_names else 7
        agreed = b"\x08\x00" + association.CONFORMANCE + initiate[-5:-2] + b"\x04\x00"
        agreed += name.to_bytes(2)
        agreed = self._seal(agreed) if self._title else agreed
        return _response(context, 0 if self._trusted else 14, more, agreed, accepted=True)

    def _serve(self, request: bytes) -> bytes:
        reader = Reader(request)
        if reader.skip(client.HLS_BY_SHORT_NAME):
            return b"\x0c\x01" + _result(self._authenticate(reader.data()))
        if reader.skip(b"\xc3\x01"):
            head = b"\xc7\x01" + reader.take(1)
            reader.expect(client.HLS_BY_LOGICAL_NAME[3:])
            proof = self._authenticate(reader.data())
            return head + (b"\x03\x00" if isinstance(proof, int) else b"\x00\x01" + _result(proof))
        if reader.skip(b"\xc0\x01"):
            invoke_id, _, code, attribute = (reader.take(size) for size in (1, 2, 6, 1))
            result = _result(self._by_code(code, attribute[0]))
            if len(result) <= self._meter.block_bytes or result[0]:
                return b"\xc4\x01" + invoke_id + result
            self._blocks = hdlc.split(result[1:], self._meter.block_bytes)
            return b"\xc4\x02" + invoke_id + self._block(0, 4, b"\x00")
        if reader.skip(b"\xc0\x02"):
            return b"\xc4\x02" + reader.take(1) + self._block(reader.uint(4), 4, b"\x00")
        if reader.skip(b"\x05\x01\x02"):
            result = _result(self._by_short_name(reader.uint(2)))
            if len(result) <= self._meter.block_bytes:
                return b"\x0c\x01" + result
            self._blocks = hdlc.split(b"\x01" + result, self._meter.block_bytes)
            return b"\x0c\x01\x02" + self._block(0, 2)
        reader.expect(b"\x05\x01\x05")
        return b"\x0c\x01\x02" + self._block(reader.uint(2), 2)

    def _block(self, after: int, number_bytes: int, choice: bytes = b"") -> bytes:
        if after >= len(self._blocks):
            raise MalformedError("there is no such block")
        part, more = self._blocks[after]
        return bytes([not more]) + (after + 1).to_bytes(number_bytes) + choice + counted(part)

    def _authenticate(self, answer: Data) -> Data | int:
        keys, proof = self._meter.keys, answer.value
        if not (self._challenge and isinstance(proof, bytes)):
            return DENIED
        self._trusted = security.proves(proof, self._challenge, keys, self._title)
        ours = security.proof(self._their_challenge, keys, TITLE, next(self._meter.own_counter))
        return Data(axdr.OCTETS, ours) if self._trusted else DENIED

    def _by_code(self, code: bytes, attribute: int) -> Data | int:
        if code == self._meter.counter_code:
            return Data(axdr.UINT32, max(self._meter.client_counter, 0))
        for register in self._meter.registers:
            if register.code == code:
                return self._attribute(register, attribute)
        return UNDEFINED

    def _by_short_name(self, name: int) -> Data | int:
        if name == client.SHORT_NAME_ASSOCIATION + 8:
            return Data(axdr.ARRAY, tuple(map(_listed, self._meter.registers)))
        for register in self._meter.registers:
            if name - register.base_name in (0, 8, 16):
                return self._attribute(register, 1 + (name - register.base_name) // 8)
        return UNDEFINED

    def _attribute(self, register: Register, attribute: int) -> Data | int:
        if self._public or not self._trusted:
            return DENIED
        if attribute == client.VALUE:
            return register.value()
        others = {1: Data(axdr.OCTETS, register.code), client.SCALER_UNIT: register.scale.encode()}
        return others.get(attribute, UNDEFINED)

    def _unseal(self, request: bytes) -> bytes:
        if request.startswith(security.GENERAL):
            sealed = Sealed.read_general(Reader(request))
        else:
            sealed = Sealed.read(Reader(request[1:]), self._title)
        plain = sealed.open(self._meter.keys, lambda _: True)
        if sealed.counter <= self._meter.client_counter:
            raise _ReplayError
        self._meter.client_counter = sealed.counter
        return plain

    def _seal(self, response: bytes, general: bool = False) -> bytes:
        sealed = Sealed.of(response, self._meter.keys, TITLE, next(self._meter.own_counter))
        return sealed.encode(security.GENERAL if general else client.CIPHERED[response[0]])


def _response(
    context: bytes,
    diagnostic: int,
    more: bytes = b"",
    initiate: bytes = b"",
    accepted: bool = False,
) -> bytes:
    body = association.field(0xA1, context, 0x06)
    body += association.field(0xA2, bytes([not accepted]), 0x02)
    body += association.field(0xA3, association.field(0x02, bytes([diagnostic])), 0xA1) + more
    body += association.field(0xBE, initiate, 0x04) if initiate else b""
    return association.field(AARE, body)


def _result(outcome: Data | int) -> bytes:
    return bytes([1, outcome]) if isinstance(outcome, int) else b"\x00" + outcome.encode()


def _listed(register: Register) -> Data:
    return axdr.structure(
        Data(axdr.INT16, (register.base_name ^ 0x8000) - 0x8000),
        Data(axdr.UINT16, client.REGISTER),
        Data(axdr.UINT8, 0),
        Data(axdr.OCTETS, register.code),
    )
