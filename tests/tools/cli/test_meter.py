import asyncio
import json

import pytest

from agent.errors import InputError
from agent.meters.dlms.security import Keys
from agent.meters.meter import MeterReading
from agent.meters.push import capture
from agent.meters.push.dlms import DlmsDecoder
from agent.meters.push.p1 import P1Decoder
from tests.support.cli import wattkeep, wattkeep_json
from tests.support.meters import KEYS, OTHER_KEY, PUBLISHED, key_files, tcp
from tests.support.rig import simulated
from tests.support.sites import load_site
from tools.cli.commands.meter import decode
from tools.simulator.devices.push import framed, notification, sealed, telegram

VALUES = {"1.7.0": 0, "2.7.0": 1500, "1.8.0": 4000}
FRAME, TELEGRAM = framed(notification(VALUES), "hdlc"), telegram(VALUES)


@pytest.mark.parametrize("name", PUBLISHED)
def test_decode_finds_the_protocol_of_each_published_frame(shared, name, capsys):
    want = PUBLISHED[name]
    decode(shared / "frames" / name, want.get("key"), want.get("auth_key"), as_json=True)
    printed = capsys.readouterr()
    (reading,) = json.loads(printed.out)
    assert reading["grid_w"] == want["import_w"] - (want["export_w"] or 0)
    assert (reading["import_wh"], reading["export_wh"]) == (want["import_wh"], want["export_wh"])
    assert ("zero export cannot work" in printed.err) == (want["export_w"] is None)


def decoded(path, content):
    path.write_bytes(content)
    return capture.decode(path, lambda: DlmsDecoder(Keys()), lambda: P1Decoder(Keys()))[0]


@pytest.mark.parametrize(
    "content",
    [
        FRAME,
        FRAME.hex(" ").upper().encode("utf-16"),
        ("# my meter\n" + ",\n".join(map("0x{:02x}".format, FRAME))).encode(),
        TELEGRAM,
        TELEGRAM.hex().encode(),
        TELEGRAM.replace(b"\r\n", b" \n").decode().encode("utf-8-sig"),
        TELEGRAM.decode().encode("utf-16"),
    ],
    ids=range(7),
)
def test_captures_as_people_save_them(tmp_path, content):
    assert decoded(tmp_path / "capture", content) == [MeterReading(-1500, 4000)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no whole P1 telegram or DLMS message"),
        (FRAME[:30], "no whole P1 telegram or DLMS message"),
        (FRAME.replace(b"\x05\xdc", b"\x05\xdd"), "HDLC frame fails its checksum"),
        (TELEGRAM.replace(b"1.5", b"2.5"), "telegram fails its checksum"),
        (telegram({"32.7.0": 230}), "no power or energy"),
        (bytes(capture.MAX_CAPTURE_BYTES + 1), "larger than the limit"),
    ],
    ids=range(6),
)
def test_captures_that_give_nothing(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        decoded(tmp_path / "capture", content)


def test_decode_with_keys(tmp_path):
    file, good = tmp_path / "capture", sealed(TELEGRAM, KEYS, 1)
    file.write_bytes(good + good[:99] + bytes(len(good) - 99) + good)
    done = wattkeep("meter", "decode", file, "--key", KEYS.key.hex())
    assert done.stdout.split()[-5:] == ["-1500", "W", "4.000", "kWh", "-"]
    assert done.stdout.count("-1500 W") == 2 and "Skipped 1" in done.stderr
    for key, message in ((OTHER_KEY.hex(), "the key is wrong"), ("secret", "32 hex digits")):
        done = wattkeep("meter", "decode", file, "--key", key, status=2)
        assert message in done.stderr and key not in done.stderr and not done.stdout


@pytest.mark.parametrize("kind", ["modbus", "dlms", "p1"])
async def test_read(tmp_path, kind):
    keys = {"profile": "sdm630"} if kind == "modbus" else key_files(tmp_path)
    meter = {"type": kind, "address": tcp(), "interval_s": 0.1, "invert": "yes"} | keys
    settings = load_site(tmp_path, meter=meter)
    async with simulated(settings, load_w=500, pv_w=2000):
        arguments = "meter", "read", settings.path, "--count", 2
        readings = await asyncio.to_thread(wattkeep_json, *arguments)
    assert [reading["grid_w"] for reading in readings] == [-1500, -1500]


def test_read_says_why_it_cannot(tmp_path):
    site = load_site(tmp_path, meter={"type": "p1", "address": "./absent"}).path
    assert "there is no serial device" in wattkeep("meter", "read", site, status=1).stderr
