"""The client's core, with no I/O."""

import itertools
import json
import random

import pytest

from agent.meters.dlms import association, axdr, hdlc, link, obis, wrapper
from agent.meters.dlms.axdr import Data, MalformedError
from agent.meters.dlms.client import REGISTER, Ciphering, Client, Login, Target
from agent.meters.dlms.link import LoginError, MeterError
from agent.meters.dlms.security import Keys, Sealed
from tests.support.meters import KEYS, converse, mutated
from tools.simulator.devices.cosem import Association, Cosem, Register
from tools.simulator.devices.dlms import HdlcServer, WrapperServer

POWER = Target(REGISTER, obis.of("1.7.0"))


def new_link(wrapped):
    return wrapper.WrapperLink(16, 1) if wrapped else hdlc.HdlcLink(hdlc.address(16), b"\x03")


def session(client, target=POWER):
    yield from client.link.connect()
    yield from client.associate()
    if client._login.short_names:
        target = (yield from client.short_names())[target.name]
    scale = obis.Scale.of((yield from client.read(target, 3)))
    value = yield from client.read(target, 2)
    yield from client.link.disconnect()
    return scale and scale.apply(value)


@pytest.mark.parametrize("chunk", [4096, 1])
@pytest.mark.parametrize("login", ["none", "lls", "gmac", "bad"])
@pytest.mark.parametrize("carrier", ["wrap", "hdlc-tcp"])
def test_recorded_exchanges_byte_for_byte(shared, carrier, login, chunk):
    record = json.loads((shared / "frames" / "dlms_exchanges.json").read_text())
    script = [bytes.fromhex(text) for _, text in record["exchanges"][f"{carrier}/{login}"]]
    ciphering = None
    if login == "gmac":
        keys = Keys(bytes.fromhex(record["key"]), bytes.fromhex(record["auth_key"]))
        challenge = b"".join(script).split(b"\xac\x12\x80\x10")[1][:16]
        title = record["client_system_title"].encode()
        ciphering = Ciphering(keys, title, itertools.count(1).__next__, challenge)
    password = {"lls": record["lls_password"].encode(), "bad": b"wrong"}.get(login)
    talk = session(Client(new_link(carrier == "wrap"), Login(False, password, ciphering)))

    def replay(request):
        assert request.hex() == script.pop(0).hex()
        return script.pop(0)

    if login == "bad":
        with pytest.raises(LoginError, match="password is wrong"):
            converse(talk, replay, chunk)
    else:
        assert converse(talk, replay, chunk) == 1234.5
    assert not script


def pair(wrapped=False, short_names=False, keys=None, block_bytes=200, tamper=lambda reply: reply):
    """A client, and a meter whose messages pass through ``tamper`` before they are framed."""
    register = Register(POWER.name, 0x1A30, obis.Scale(-1, obis.W), lambda: Data(axdr.INT32, -55))
    meter = Association(Cosem([register], 16, short_names, None, keys or Keys(), None, block_bytes))
    honest = meter.answer
    meter.answer = lambda *request: tamper(honest(*request))
    ciphering = keys and Ciphering(keys, b"A CLIENT", itertools.count().__next__, bytes(16))
    client = Client(new_link(wrapped), Login(short_names, None, ciphering))
    return client, (WrapperServer(meter, 1) if wrapped else HdlcServer(meter, b"\x03")).answer


@pytest.mark.parametrize("keys", [None, KEYS])
@pytest.mark.parametrize("short_names", [False, True])
@pytest.mark.parametrize("wrapped", [False, True])
def test_replies_in_blocks_and_segments(wrapped, short_names, keys):
    client, answer = pair(wrapped, short_names, keys, block_bytes=2)
    assert converse(session(client), answer, chunk=1) == -5.5


def test_echo_noise_and_repeated_frames_are_dropped():
    client, answer = pair(keys=KEYS)
    earlier = [b""]

    def line(request):
        reply = answer(request)
        late, earlier[0] = earlier[0], reply if hdlc.parse(reply)[0].sequence is not None else b""
        return request + b"\x7e\xa0\x00" + late + reply

    assert converse(session(client), line) == -5.5


@pytest.mark.parametrize("forgery", ["replayed", "plain", "untagged", "changed"])
def test_only_a_fresh_authentic_reply_yields_a_value(forgery):
    seen, plain = [], bytes.fromhex("c401c1000500000001")

    def tamper(reply):
        seen.append(reply)
        if len(seen) < 4:
            return reply
        return {
            "replayed": seen[2],
            "plain": plain,
            "untagged": Sealed.of(plain, KEYS, b"WKPMETER", 99, 0x20).encode(),
            "changed": reply[:-13] + bytes([reply[-13] ^ 1]) + reply[-12:],
        }[forgery]

    client, answer = pair(keys=KEYS, tamper=tamper)
    with pytest.raises((MeterError, MalformedError)):
        converse(session(client), answer)
    assert len(seen) == 4


def test_a_meter_must_answer_the_challenge():
    wrong = Sealed.of(bytes.fromhex("c701c10001000911") + bytes(17), KEYS, b"WKPMETER", 99)
    client, answer = pair(keys=KEYS, tamper=lambda r: wrong.encode() if r[0] == 0xCF else r)
    with pytest.raises(LoginError, match="fails to prove"):
        converse(session(client), answer)


@pytest.mark.parametrize("size", [0, 1000])
def test_a_reply_that_never_ends_is_given_up(size):
    numbers = itertools.count(1)

    def tamper(reply):
        if reply[0] == association.AARE:
            return reply
        return b"\xc4\x02\xc1\x00" + next(numbers).to_bytes(4) + b"\x00" + axdr.counted(bytes(size))

    client, answer = pair(wrapped=True, tamper=tamper)
    with pytest.raises(MeterError, match="reply of over"):
        converse(session(client), answer)

    def segment(_):
        control = 0x30 | next(count) % 8 << 1
        return hdlc.Frame(hdlc.address(16), b"\x03", control, bytes(size), True).encode()

    count = itertools.count()
    with pytest.raises(MeterError, match="reply of over"):
        converse(new_link(False).exchange(b"?"), segment)
    assert next(count) <= link.MAX_PARTS


@pytest.mark.parametrize("layer", ["frame", "message"])
def test_fuzzed_replies(layer):
    rng, outcomes = random.Random(layer), set()

    def sometimes(data):
        return mutated(rng, data) if rng.random() < 0.2 else data

    for _ in range(1200):
        wrapped, short_names, keys = (
            rng.random() < 0.5,
            rng.random() < 0.5,
            rng.choice([None, KEYS]),
        )
        tamper = sometimes if layer == "message" else bytes
        client, answer = pair(wrapped, short_names, keys, rng.choice([9, 200]), tamper)
        line = answer if layer == "message" else lambda request, a=answer: sometimes(a(request))
        try:
            value = converse(session(client), line)
        except (MeterError, MalformedError, TimeoutError) as error:
            outcomes.add(type(error))
        except KeyError as error:
            assert error.args == (POWER.name,)  # the object list lost its entry
        else:
            if keys or (layer == "frame" and not wrapped):
                assert value == -5.5
                outcomes.add(value)
    assert outcomes >= {-5.5, MalformedError}


@pytest.mark.parametrize(
    ("arguments", "encoded"),
    [((1,), "03"), ((1, 17), "0223"), ((1, 17, 4), "00020023"), ((1, 0x3FFF), "0002feff")],
)
def test_hdlc_addresses(arguments, encoded):
    assert hdlc.address(*arguments).hex() == encoded
