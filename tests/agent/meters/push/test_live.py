import asyncio
import contextlib

import pytest
from structlog.testing import capture_logs

from agent.daemon.links import read_meter
from agent.daemon.readings import Readings
from agent.errors import DeviceError
from agent.links import stream
from agent.links.context import Context
from agent.links.supervisor import supervise
from agent.meters.dlms.security import Keys
from agent.meters.meter import MeterReading
from tests.support.meters import (
    KEYS,
    OTHER_KEY,
    context_for,
    first_reading,
    key_files,
    port_for,
    tcp,
)
from tests.support.rig import rig, running
from tests.support.sites import load_site
from tests.support.virtual_time import VirtualTime
from tools.simulator.devices.push import framed, notification, sealed, telegram

VALUES = {"1.7.0": 0, "2.7.0": 1500, "1.8.0": 4000}


@pytest.mark.parametrize(
    ("meter", "serial", "encrypted"),
    [
        ({"type": "p1"}, True, False),
        ({"type": "p1", "invert": "yes"}, False, True),
        ({"type": "dlms_push", "framing": "mbus", "parity": "even"}, True, True),
        ({"type": "dlms_push", "positions": "1.8.0 - 1.7.0 2.7.0", "scale": 10}, False, False),
    ],
)
async def test_the_daemon_holds_zero_export(tmp_path, meter, serial, encrypted):
    meter |= {"address": "./port" if serial else tcp()} | (key_files(tmp_path) if encrypted else {})
    settings = load_site(tmp_path, strategy={"name": "unircon"}, meter=meter)
    async with rig(settings, load_w=500, pv_w=2500) as site:
        await site.settles(battery_w=2000, grid_w=0)


async def read_while_sending(context, data):
    async def repeat(send):
        while True:
            send(data)
            await asyncio.sleep(0.02)

    async with port_for(context) as send, running(repeat(send)):
        return await first_reading(context)


async def test_a_backlog_gives_only_its_newest_reading(tmp_path):
    context = context_for(tmp_path, type="p1", address=tcp(), scale=2, energy_scale=10)
    backlog = telegram(VALUES) + telegram({"1.7.0": 70, "2.7.0": 0})
    assert await read_while_sending(context, backlog) == MeterReading(140, 40_000)


async def test_a_false_length_does_not_hold_up_the_next_telegram(tmp_path):
    context = context_for(tmp_path, type="p1", address=tcp(), **key_files(tmp_path))
    stream = b"\xdb\x08WKPMETER\x82\x1f\x00\x30" + sealed(telegram(VALUES), KEYS, 1)

    def new_peer():
        asyncio.get_running_loop().call_soon(send, stream)
        return bytes

    async with port_for(context, new_peer) as send:
        assert (await first_reading(context)).grid_w == -1500


@pytest.mark.parametrize(
    ("kind", "data", "message"),
    [
        ("p1", b"", "no data from the meter at .* in 1 s; check the cable"),
        ("p1", b"\x00\xfe\x80", "sends data, but no message .* baudrate"),
        ("p1", sealed(telegram(VALUES), KEYS, 1), "the key is wrong.*; check key_file: "),
        ("dlms_push", framed(sealed(notification(VALUES), KEYS, 1), "hdlc"), "the key is wrong"),
        ("dlms_push", sealed(telegram(VALUES), Keys(OTHER_KEY), 1), "set type = p1"),
    ],
    ids=range(5),
)
async def test_faults_explain_themselves(tmp_path, kind, data, message):
    keys = key_files(tmp_path, Keys(OTHER_KEY))
    context = context_for(tmp_path, type=kind, address="./port", stale_after_s=1, **keys)
    with pytest.raises(DeviceError, match=message):
        await read_while_sending(context, data)


def test_eight_of_nine_telegrams_corrupt_for_hours(tmp_path, monkeypatch):
    time, good, connections = VirtualTime(), telegram(VALUES), []
    damage = [good.replace(b"1.5", b"9.5"), good[:50], good[20:], good.replace(b"!", b"\xa1")]
    cycle = [*damage, *damage, good]

    class Line:
        """A telegram every 10 s."""

        sent = 0

        async def read(self, within_s):
            wait_s = 10 * (self.sent + 1) - time.elapsed_s
            await asyncio.sleep(max(0, min(wait_s, within_s)))
            if wait_s > within_s:
                return b""
            self.sent += 1
            return cycle[(self.sent - 1) % 9]

    @contextlib.asynccontextmanager
    async def connect(_, line=Line()):  # noqa: B008 - one line for every connection
        connections.append(line)
        yield line

    monkeypatch.setattr(stream, "connect", connect)
    meter = {"type": "p1", "address": "./port", "interval_s": 10}
    context, taken = Context(load_site(tmp_path, meter=meter), time.clock), []
    readings = Readings(time.clock, 30, 30)
    readings.take_meter = lambda reading: taken.append(reading.grid_w) or True

    async def six_hours():
        link = supervise("meter", lambda: read_meter(context, readings), context.health, time.clock)
        async with running(link):
            await asyncio.sleep(6 * 3600 + 5)

    with capture_logs() as lines:
        time.run(six_hours())
    assert taken == [-1500] * 240
    assert len(connections) == 1
    assert "fails its checksum" in lines[0]["cause"]
    assert len(lines) <= 6 * 22
