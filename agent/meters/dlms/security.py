"""Security suite 0: AES-128 in GCM, with a tag of 12 bytes."""

import hmac
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from agent.meters.dlms.axdr import MalformedError, Reader, counted
from agent.meters.dlms.scanner import RejectedError

GENERAL = b"\xdb"  # general-glo-ciphering, which names its sender
AUTHENTICATED, ENCRYPTED = 0x10, 0x20
KEY_BYTES, TAG_BYTES, TITLE_BYTES = 16, 12, 8


@dataclass(frozen=True)
class Keys:
    key: bytes | None = field(default=None, repr=False)
    auth_key: bytes | None = field(default=None, repr=False)

    def allow_untagged(self) -> None:
        """Once there is a key to check tags with, leaving the tag off must not get around it."""
        if self.auth_key:
            fix = "Leave out auth_key_file (--auth-key)."
            raise RejectedError("a message has no authentication tag", fix, lasting=True)


@dataclass(frozen=True)
class Sealed:
    """A protected message. No title and counter may ever be used twice with one key."""

    title: bytes
    control: int
    counter: int
    body: bytes  # with its tag, if it has one

    @classmethod
    def of(
        cls,
        plain: bytes,
        keys: Keys,
        title: bytes,
        counter: int,
        control: int = AUTHENTICATED | ENCRYPTED,
    ) -> "Sealed":
        cipher = _cipher(keys, title + counter.to_bytes(4))
        cipher.authenticate_additional_data(bytes([control]) + (keys.auth_key or b""))
        if control & ENCRYPTED:
            body = cipher.update(plain)
        else:
            cipher.authenticate_additional_data(body := plain)
        cipher.finalize()
        tag = cipher.tag[:TAG_BYTES] if control & AUTHENTICATED else b""
        return cls(title, control, counter, body + tag)

    @classmethod
    def read(cls, reader: Reader, title: bytes) -> "Sealed":
        size, control = reader.length(), reader.uint()
        # Suite 1 ciphers as suite 0 does, and 0x40 only says which key is used.
        if control & 0x8E or not control & 0x30 or size < 6 + TAG_BYTES * (control >> 4 & 1):
            raise MalformedError("the security header is invalid")
        return cls(title, control, reader.uint(4), reader.take(size - 5))

    @classmethod
    def read_general(cls, reader: Reader) -> "Sealed":
        reader.expect(GENERAL + bytes([TITLE_BYTES]))
        return cls.read(reader, reader.take(TITLE_BYTES))

    def encode(self, tag: bytes = GENERAL) -> bytes:
        head = tag + counted(self.title) if tag == GENERAL else tag
        return head + counted(bytes([self.control]) + self.counter.to_bytes(4) + self.body)

    def open(self, keys: Keys, begins_well: Callable[[bytes], object]) -> bytes:
        """The plain message. Many grid operators withhold the key that would check its tag."""
        plain = self.body[:-TAG_BYTES] if self.control & AUTHENTICATED else self.body
        if not keys.key and (self.control & ENCRYPTED or keys.auth_key):
            fix = "Ask the grid operator for the key, and give it as key_file (--key)."
            raise RejectedError("a message is encrypted", fix, lasting=True)
        if self.control & ENCRYPTED:  # GCM's key stream is the same in both directions
            plain = _cipher(keys, self.title + self.counter.to_bytes(4)).update(plain)
        if not begins_well(plain):
            fix = "Check key_file (--key): it takes the encryption key."
            raise RejectedError("the key is wrong, as a message decrypts to noise", fix, True)
        if not self.control & AUTHENTICATED:
            keys.allow_untagged()
        elif keys.auth_key:
            again = Sealed.of(plain, keys, self.title, self.counter, self.control)
            if not hmac.compare_digest(again.body, self.body):
                cause = "a message fails its tag: it is damaged, or the authentication key is wrong"
                raise RejectedError(cause, "Check auth_key_file (--auth-key).", lasting=True)
        return plain


def proof(challenge: bytes, keys: Keys, title: bytes, counter: int) -> bytes:
    """The HLS-GMAC answer to a challenge."""
    tag = Sealed.of(challenge, keys, title, counter, AUTHENTICATED).body[-TAG_BYTES:]
    return bytes([AUTHENTICATED]) + counter.to_bytes(4) + tag


def proves(answer: bytes, challenge: bytes, keys: Keys, title: bytes) -> bool:
    return hmac.compare_digest(answer, proof(challenge, keys, title, int.from_bytes(answer[1:5])))


def to_bytes(typed: str, size: int) -> bytes | None:
    """From hex digits, as a letter from a grid operator may group them."""
    digits = "".join(typed.lower().replace(":", "").replace("-", "").split()).removeprefix("0x")
    try:
        return bytes.fromhex(digits) if len(digits) == 2 * size else None
    except ValueError:
        return None


def _cipher(keys: Keys, nonce: bytes) -> Any:
    # Imported here, as it costs megabytes that a plain meter has no use for.
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    return Cipher(algorithms.AES(keys.key or b""), modes.GCM(nonce)).encryptor()
