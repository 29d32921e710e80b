import math
import random
import struct

import pytest

from agent.meters.dlms import axdr, hdlc, obis
from agent.meters.dlms.axdr import Data, structure
from agent.meters.dlms.scanner import Rejection
from agent.meters.dlms.security import Keys
from agent.meters.meter import MeterReading
from agent.meters.push import dlms, p1
from agent.meters.push.dlms import DlmsDecoder
from agent.meters.push.merger import Merger
from agent.meters.push.p1 import P1Decoder
from tests.support.meters import KEYS, OTHER_KEY, PUBLISHED, mutated
from tools.simulator.devices.push import framed, notification, sealed, telegram

VALUES = {"1.7.0": 0, "2.7.0": 1500, "1.8.0": 123_456, "2.8.0": 7890}
EXPORT = MeterReading(-1500, 123_456, 7890)
NO_KEYS, KEY_ONLY = Keys(), Keys(KEYS.key)


def blocks(message, size=50):
    parts = enumerate(hdlc.split(message, size), 1)
    return [
        framed(struct.pack(">BBHH", 0xE0, 0x80 * (not more), n, 0) + axdr.counted(part), "hdlc")
        for n, (part, more) in parts
    ]


def own(kind, keys):
    """A decoder, and an export frame for it."""
    if kind == "p1":
        return P1Decoder(keys), sealed(telegram(VALUES), keys, 7)
    message = sealed(notification(VALUES), keys, 7)
    return DlmsDecoder(keys), b"".join(blocks(message)) if kind == "blocks" else framed(
        message, kind
    )


KINDS = ["p1", "hdlc", "mbus", "blocks", "bare"]
OWN = [(kind, keys) for kind in KINDS for keys in (NO_KEYS, KEY_ONLY, KEYS)]
CHECKED = [(kind, keys) for kind, keys in OWN if kind != "bare" or keys is KEYS]


def published(shared, name):
    expected, data = PUBLISHED[name], (shared / "frames" / name).read_bytes()
    keys = Keys(*(bytes.fromhex(expected.get(each, "")) or None for each in ("key", "auth_key")))
    decoder = P1Decoder(keys) if expected["protocol"] == "p1" else DlmsDecoder(keys)
    return decoder, bytes.fromhex(data.decode()) if name.endswith(".hex") else data


def events(decoder, data, chunk=None, idle=False):
    chunks = [data[at : at + chunk] for at in range(0, len(data), chunk)] if chunk else [data]
    return [event for part in chunks for event in decoder.feed(part, idle)]


def readings(*arguments, **options):
    found = events(*arguments, **options)
    return [obis.reading(event) for event in found if not isinstance(event, Rejection)]


@pytest.mark.parametrize("chunk", [None, 1])
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_frames(shared, name, chunk):
    decoder, data = published(shared, name)
    want = PUBLISHED[name]
    grid_w = want["import_w"] - (want["export_w"] or 0)
    reading = MeterReading(grid_w, want["import_wh"], want["export_wh"], want["export_w"] is None)
    for _ in range(2):
        assert [obis.reading(event) for event in events(decoder, data, chunk)] == [reading]


@pytest.mark.parametrize("chunk", [None, 1])
@pytest.mark.parametrize(("kind", "keys"), OWN)
def test_export(kind, keys, chunk):
    decoder, data = own(kind, keys)
    assert readings(decoder, data * 2, chunk) == [EXPORT] * 2


@pytest.mark.parametrize(("kind", "keys"), CHECKED)
def test_no_changed_byte_of_a_checked_frame_yields_a_value(kind, keys):
    data = own(kind, keys)[1]
    end = len(data) - 2 * (kind == "p1")  # a telegram's last line end is not checked
    for at in range(end):
        for flip in (0x02, 0x10):
            bad = data[:at] + bytes([data[at] ^ flip]) + data[at + 1 :]
            assert readings(own(kind, keys)[0], bad, idle=True) == [], at


@pytest.mark.parametrize("name", [n for n in PUBLISHED if not n.endswith(("_llc.hex", "_raw.hex"))])
def test_no_changed_byte_of_a_published_frame_yields_a_value(shared, name):
    data = published(shared, name)[1]
    for at in range(0, len(data) - 2, 5):
        bad = data[:at] + bytes([data[at] ^ 0x04]) + data[at + 1 :]
        assert readings(published(shared, name)[0], bad, idle=True) == [], at


@pytest.mark.parametrize(("kind", "keys"), CHECKED)
def test_fuzzed_streams_yield_only_true_values_and_resynchronise(kind, keys):
    rng, (decoder, data) = random.Random(kind), own(kind, keys)
    for _ in range(150):
        noise = rng.randbytes(rng.choice([0, 3, 200])) + mutated(rng, data)
        assert set(readings(decoder, noise, rng.choice([None, 17]))) <= {EXPORT}
        assert decoder.buffered <= 3 * dlms.MAX_MESSAGE_BYTES
    readings(decoder, data * 60)  # enough to outlast any false length
    assert readings(decoder, data) == [EXPORT]


def test_fuzzed_content_under_a_good_checksum_never_crashes():
    rng, seeds = random.Random(1), [notification(VALUES), listed(OBJECT_LIST), kaifa(14)]
    seeds += [sealed(seeds[0], KEY_ONLY, 1), b"\xe0\x80\x00\x01\x00\x00" + axdr.counted(seeds[0])]
    found = []
    for _ in range(3000):
        message = framed(mutated(rng, rng.choice(seeds)), rng.choice(["hdlc", "mbus", "bare"]))
        found += readings(DlmsDecoder(KEY_ONLY), message, idle=True)
        text = mutated(rng, telegram(VALUES)[:-7]) + b"!"
        found += readings(P1Decoder(NO_KEYS), text + b"%04X" % p1.crc(text))
    assert len(found) > 1000
    assert all(math.isfinite(value or 0) for each in found for value in vars(each).values())


@pytest.mark.parametrize(
    "endless",
    [
        b"/ABC5\r\n" + b"1-0:1.7.0(1*W)\r\n" * 100,
        b"/ABC5\r\n" + b"x" * 2000,
        b"\x7e" * 500,
        hdlc.Frame(b"\x03", b"\x03", hdlc.UI, b"\x0f\0\0\0\0\0\x01" + bytes(999), True).encode(),
        b"\x0f\0\0\0\0\0\x01\x84\xff\xff\xff\xff" * 100,
        b"\x0f\0\0\0\0\0" + b"\x02\x01" * 1000,
        b"\xdb\x08ABCDEFGH\x84\xff\xff\xff\xff\x30" * 100,
    ],
    ids=range(7),
)
def test_a_message_that_never_ends_fills_no_buffer(endless):
    for decoder in (DlmsDecoder(KEYS), P1Decoder(KEYS)):
        for _ in range(40):
            assert readings(decoder, endless) == []
            assert decoder.buffered <= 2 * dlms.MAX_MESSAGE_BYTES


@pytest.mark.parametrize(("kind", "keys"), CHECKED)
def test_a_stream_may_be_joined_or_cut_anywhere(kind, keys):
    data = own(kind, keys)[1]
    for at in range(1, len(data), 7):
        for stream in (data[at:] + data * 2, data[:at] + data * 2):
            decoder = own(kind, keys)[0]
            found = readings(decoder, stream) + readings(decoder, b"", idle=True)
            assert found and set(found) == {EXPORT}, at


@pytest.mark.parametrize(("kind", "keys"), OWN)
def test_a_pause_within_a_message_loses_nothing(kind, keys):
    decoder, data = own(kind, keys)
    assert readings(decoder, data, chunk=30, idle=True) == [EXPORT]


def test_a_lost_block_or_segment_loses_the_whole_message():
    # Every part is as long as a whole number of values, so the rest would still parse.
    message = notification(dict.fromkeys(["1.7.0"], 0), ["1.7.0"] * 60)
    parts = blocks(message)
    assert events(DlmsDecoder(NO_KEYS), b"".join(parts[:1] + parts[2:3] * 2 + parts[3:])) == []
    frames = framed(message, "hdlc").replace(b"\x7e\x7e", b"\x7e|\x7e").split(b"|")
    stream = frames[0] + bytes(len(frames[1])) + frames[2] + b"".join(frames[2:])
    assert events(DlmsDecoder(NO_KEYS), stream) == []


def test_hdlc_frames_may_share_a_flag():
    decoder, data = own("hdlc", NO_KEYS)
    assert readings(decoder, (data * 2).replace(b"\x7e\x7e", b"\x7e")) == [EXPORT] * 2


def test_a_bare_message_after_noise_is_taken_only_when_asked_for():
    stream = b"\x55" + notification(VALUES)
    assert "framing = bare" in events(DlmsDecoder(NO_KEYS), stream)[0].fix
    assert readings(DlmsDecoder(NO_KEYS, "bare"), stream) == [EXPORT]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("meter", "given", "cause"),
    [
        (KEYS, NO_KEYS, "is encrypted"),
        (KEYS, Keys(OTHER_KEY), "the key is wrong"),
        (KEYS, Keys(KEYS.key, OTHER_KEY), "authentication key is wrong"),
        (KEY_ONLY, KEYS, "no authentication tag"),
        (NO_KEYS, KEYS, "no authentication tag"),
    ],
)
def test_key_faults_are_told_apart(kind, meter, given, cause):
    found = events(own(kind, given)[0], own(kind, meter)[1])
    assert cause in found[0].cause and found[0].lasting
    assert all(isinstance(event, Rejection) for event in found)


def code(quantity, channel=0):
    return Data(axdr.OCTETS, obis.of(quantity, channel))


def u32(value):
    return Data(axdr.UINT32, value)


def scale(exponent, unit=obis.W):
    return obis.Scale(exponent, unit).encode()


def name(quantity, attribute=2):
    parts = Data(axdr.UINT16, 3), code(quantity), Data(axdr.INT8, attribute), Data(axdr.UINT16, 0)
    return structure(*parts)


def listed(items):
    return b"\x0f\0\0\0\1\0" + structure(*items).encode()


def kaifa(numbers):
    texts = [Data(axdr.OCTETS, text) for text in (b"KFM_001", b"1234567890123456", b"MA105H2E")]
    power = [u32(0), u32(900), *[u32(1)] * (numbers - 6)]
    return listed([*texts, *power, Data(axdr.OCTETS, bytes(12)), u32(50), u32(60), u32(2), u32(3)])


NAMES = (name("25.9.0"), name("1.7.0"), name("2.7.0"), name("2.7.0", 3))
OBJECT_LIST = [Data(axdr.ARRAY, NAMES), u32(0), u32(90), scale(1)]
NO_IMPORT = [code("1.7.0"), u32(0)]


@pytest.mark.parametrize(
    ("items", "grid_w"),
    [
        (OBJECT_LIST, -900),
        ([Data(axdr.ARRAY, NAMES[1:]), *OBJECT_LIST[1:]], -900),
        ([*NO_IMPORT, code("2.7.0", channel=1), u32(900)], -900),
        ([*NO_IMPORT, code("2.7.0"), structure(u32(9005), scale(-1))], -900.5),
        ([*NO_IMPORT, code("2.7.0"), scale(2), Data(axdr.OCTETS, bytes(12)), u32(9)], -900),
        ([code("16.7.0"), Data(axdr.INT16, -900)], -900),
        ([code("16.7.0"), Data(23, -0.5), scale(3)], -500),
        ([code("1.7.0"), Data(axdr.INT32, -900)], -900),
        ([code("21.7.0"), u32(100), code("42.7.0"), u32(600), code("62.7.0"), u32(400)], -900),
        ([code("16.7.0"), Data(axdr.INT32, -(2**31))], None),
        ([code("16.7.0"), Data(axdr.INT32, 2**31 - 1)], None),
        ([code("16.7.0"), Data(23, math.nan)], None),
        ([code("16.7.0"), Data(24, 1e308), scale(127)], None),
        ([*NO_IMPORT, code("2.7.0"), u32(2**32 - 1)], None),
        ([*NO_IMPORT, code("2.7.0"), Data(axdr.NULL), u32(3)], None),
        ([code("16.7.0"), u32(5), scale(0, unit=29)], None),
        ([code("16.7.0", channel=2), u32(5), code("32.7.0"), u32(230)], None),
    ],
)
def test_lists_are_read_by_their_shape(items, grid_w):
    assert readings(DlmsDecoder(NO_KEYS), listed(items)) == [MeterReading(grid_w)]


@pytest.mark.parametrize("numbers", [10, 14])
def test_kaifa_lists_by_position(numbers):
    assert readings(DlmsDecoder(NO_KEYS), kaifa(numbers)) == [MeterReading(-900, 50, 60)]


def test_other_lists_by_position_are_never_guessed():
    message = listed([u32(50), u32(7), u32(0), u32(900)])
    for positions in ((), ("1.7.0", "2.7.0")):
        (rejection,) = events(DlmsDecoder(NO_KEYS, positions=positions), message)
        assert "4 numbers and no OBIS codes (50, 7, 0, 900)" in rejection.cause
    decoder = DlmsDecoder(NO_KEYS, positions=("1.8.0", "", "1.7.0", "2.7.0"))
    assert readings(decoder, message) == [MeterReading(-900, 50)]


@pytest.mark.parametrize(
    ("lines", "reading"),
    [
        ("1-0:1.7.0(0*W) 1-0:2.7.0(1.001*KW)", MeterReading(-1001)),
        ("1-0:1.7.255*255(-000123.40*W)", MeterReading(-123.4)),
        ("1-0:16.7.0(-0.2*kW) 1-0:1.7.0(0*kW)", MeterReading(-200)),
        ("1-0:1.7.0(0.5*kW)", MeterReading(500, import_only=True)),
        ("1-0:1.7.0(0.5*kW) 1-0:2.7.0()", MeterReading(None)),
        ("1-0:1.7.0(0.5) 1-0:2.7.0(0)", MeterReading(None)),
        ("1-0:1.8.1(1*kWh) 1-0:1.8.2(2*kWh) 0-1:1.8.0(9*kWh)", MeterReading(None, 3000)),
        ("1-0:1.8.0(3*MWh) 1-0:1.8.0*01(2*kWh) 1-0:1.8.1(1*kWh)", MeterReading(None, 3e6)),
    ],
)
def test_telegram_lines(lines, reading):
    text = "\r\n".join(["/ABC5", "", *lines.split(), "!"]).encode()
    assert readings(P1Decoder(NO_KEYS), text + b"%X\r\n" % p1.crc(text)) == [reading]


def test_a_telegram_with_no_crc_is_taken_only_when_asked_for():
    old = telegram(VALUES, with_crc=False)
    assert "require_crc = no" in events(P1Decoder(NO_KEYS), old)[0].fix
    lenient = P1Decoder(NO_KEYS, require_crc=False)
    assert readings(lenient, old[:40] + old + telegram(VALUES).replace(b"1.5", b"9.5"), 1) == [
        EXPORT
    ]


def merged(*messages):
    merger = Merger()
    return [merger.take(message) for message in messages]


def test_short_lists_between_full_ones():
    short, zero, full = {"1.7.0": 300}, {"1.7.0": 0}, {"1.7.0": 0, "2.7.0": 80, "1.8.0": 5}
    assert merged(*[short] * 4, full, zero, short) == [
        *[None] * 4,
        MeterReading(-80, 5),
        None,
        MeterReading(300, 5),
    ]
    assert merged({"1.7.0": 300, "2.7.0": 500}, short) == [MeterReading(-200), None]
    assert merged({"21.7.0": 0, "22.7.0": 500}, zero) == [MeterReading(-500), None]


def test_a_meter_that_never_shows_export_is_import_only():
    assert merged(*[{"1.7.0": 0}] * 5)[-1] == MeterReading(0, import_only=True)
    assert merged({"1.7.0": 3, "1.8.0": 5}) == [MeterReading(3, 5, import_only=True)]


def test_a_sign_on_import_power_shows_that_export_is_seen():
    assert merged({"1.7.0": -5}, {"1.7.0": 0}) == [MeterReading(-5), MeterReading(0)]
