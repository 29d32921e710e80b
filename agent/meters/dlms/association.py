"""The request that opens an association (AARQ) and its response (AARE), both in BER."""

from dataclasses import dataclass

from agent.meters.dlms.axdr import MalformedError, Reader, counted
from agent.meters.dlms.link import BusyError, LoginError, MeterError

AARQ, AARE = 0x60, 0x61
NO_LOGIN, LLS, HLS_GMAC = 0, 1, 5
GENERAL_PROTECTION = 0x400000
# The services offered are those of the common clients, which meters are known to accept.
LOGICAL_NAME_SERVICES, SHORT_NAME_SERVICES = 0x401E5D, 0x1C1320
CONFORMANCE = bytes.fromhex("065f1f0400")  # DLMS version 6, and the head of the services' bits
_DLMS_UA = bytes.fromhex("6085740508")  # the start of every object identifier
DECIPHERING_ERROR = bytes.fromhex("0e010006")


def field(tag: int, content: bytes, inner_tag: int | None = None) -> bytes:
    return bytes([tag]) + counted(content if inner_tag is None else field(inner_tag, content))


def fields(message: bytes, tag: int) -> dict[int, bytes]:
    """Each field's content by its tag. A constructed field gives the content of its one part."""
    outer = Reader(message)
    outer.expect(bytes([tag]))
    reader, found = Reader(outer.counted()), {}
    while reader.left:
        name, content = reader.uint(), reader.counted()
        found[name] = Reader(content[1:]).counted() if name & 0x20 and content else content
    return found


def context_name(short_names: bool, ciphered: bool) -> bytes:
    return _DLMS_UA + bytes([1, 1 + short_names + 2 * ciphered])


def mechanism_name(mechanism: int) -> bytes:
    return _DLMS_UA + bytes([2, mechanism])


def initiate_request(short_names: bool) -> bytes:
    services = SHORT_NAME_SERVICES if short_names else LOGICAL_NAME_SERVICES
    return b"\x01\x00\x00\x00" + CONFORMANCE + services.to_bytes(3) + b"\xff\xff"


def agreed_services(initiate_response: bytes) -> int:
    reader = Reader(initiate_response)
    reader.expect(b"\x08")
    reader.take(1 if reader.uint() else 0)  # the quality of service
    reader.take(len(CONFORMANCE))
    return reader.uint(3)


def request(
    short_names: bool, title: bytes | None, mechanism: int, secret: bytes, initiate: bytes
) -> bytes:
    """``secret`` is the password or the challenge. Only a ciphered association has a title."""
    body = field(0xA1, context_name(short_names, title is not None), 0x06)
    if title:
        body += field(0xA6, title, 0x04)
    if mechanism != NO_LOGIN:
        body += field(0x8A, b"\x07\x80") + field(0x8B, mechanism_name(mechanism))
        body += field(0xAC, secret, 0x80)
    return field(AARQ, body + field(0xBE, initiate, 0x04))


@dataclass(frozen=True)
class Response:
    accepted: bool
    diagnostic: int
    title: bytes
    challenge: bytes
    initiate: bytes

    @classmethod
    def parse(cls, message: bytes) -> "Response":
        found = fields(message, AARE)
        if not found.get(0xA2):
            raise MalformedError("the association response has no result")
        diagnostic = int.from_bytes(found.get(0xA3, b"")[-1:])
        title, challenge, initiate = (found.get(tag, b"") for tag in (0xA4, 0xAA, 0xBE))
        return cls(not any(found[0xA2]), diagnostic, title, challenge, initiate)

    def refusal(self, mechanism: int, ciphered: bool) -> MeterError:
        if self.initiate == DECIPHERING_ERROR or (self.diagnostic, mechanism) == (13, HLS_GMAC):
            return wrong_keys()
        if (self.diagnostic, mechanism) == (13, LLS):
            return LoginError("says that the password is wrong; check password_file")
        if self.diagnostic in (11, 12, 13, 14):
            fix = "give password_file, or key_file and auth_key_file, to suit client_address"
            return LoginError(f"wants another kind of login; {fix}")
        if self.diagnostic == 2:
            fix = "check referencing, and whether this client_address needs keys"
            return MeterError(f"does not offer this kind of association; {fix}")
        if self.diagnostic == 3:
            return LoginError("does not know this client; check system_title")
        also = ", the keys and counter_obis" if ciphered else ""
        fix = f"another client may be connected, or else check client_address{also}"
        return BusyError(f"refuses the association (reason {self.diagnostic}); {fix}")


def wrong_keys() -> LoginError:
    fix = "check key_file and auth_key_file, and set counter_obis if another client has used them"
    return LoginError(f"cannot decrypt the request, so a key is wrong or the counter is low; {fix}")
