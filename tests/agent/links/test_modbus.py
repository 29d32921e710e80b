"""The link against a scripted device that writes its own frames."""

import asyncio
import contextlib
import os
import random
import struct
from dataclasses import replace

import pytest

from agent.errors import DeviceError
from agent.links import modbus
from agent.links.context import Context
from agent.meters.meter import MeterSection
from tests.support.registers import Fixed, serving
from tests.support.sites import load_site
from tools.simulator.devices.modbus import serve
from tools.simulator.world import World


def site(tmp_path, **meter):
    settings = load_site(tmp_path, meter=meter)
    return Context(settings), settings[MeterSection]


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


def reply_to(request, rtu, pdu=None):
    """By default, one register that holds its own address."""
    address = request[2:4] if rtu else request[8:10]
    body = b"\x01" + (pdu or b"\x03\x02" + address)
    return with_crc(body) if rtu else request[:4] + struct.pack(">H", len(body)) + body


@contextlib.asynccontextmanager
async def scripted(keys, answer):
    """``answer`` turns a request into the frames to send. Yields every connection made."""
    writers = []

    async def talk(reader, writer):
        writers.append(writer)
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while request := await reader.read(256):
                for frame in answer(request):
                    writer.write(frame)
                    await asyncio.sleep(0.01)

    async with await asyncio.start_server(talk, keys.address.host, keys.address.port):
        yield writers


@pytest.mark.parametrize("rtu", [False, True])
@pytest.mark.parametrize("reconnect", [False, True])
async def test_a_late_reply_is_not_taken_for_the_next_one(tmp_path, rtu, reconnect):
    context, keys = site(tmp_path, rtu_over_tcp=rtu, timeout_s=0.5)
    requests = []

    def answer(request):
        requests.append(request)
        owed = {2: [], 3: requests[1:]}.get(len(requests), [request])  # A is answered after B
        return [reply_to(each, rtu) for each in owed]

    async with scripted(keys, answer), contextlib.AsyncExitStack() as stack:
        connection = await stack.enter_async_context(modbus.connect(context, keys))
        assert await connection.read(7, 1) == [7]
        with pytest.raises(DeviceError, match="no answer from unit 1"):
            await connection.read(0xA, 1)
        if reconnect:
            await stack.aclose()
            connection = await stack.enter_async_context(modbus.connect(context, keys))
        assert await connection.read(0xB, 1) == [0xB]
        assert await connection.read(0xC, 1) == [0xC]


@pytest.mark.parametrize(
    ("pdu", "error", "cause"),
    [
        (b"\x83\x02", modbus.RefusedError, r"refuses register 5 \(exception 2\)"),
        (b"\x83\x0b", DeviceError, "says its gateway; check device_id"),
        (b"\x03\x04\0\1\0\2", DeviceError, "wrong length"),
        (b"\x03\x04\0", DeviceError, "malformed reply"),
    ],
)
async def test_a_bad_reply_is_explained(tmp_path, pdu, error, cause):
    context, keys = site(tmp_path)
    async with (
        scripted(keys, lambda request: [reply_to(request, False, pdu)]),
        modbus.connect(context, keys) as connection,
    ):
        with pytest.raises(DeviceError, match=cause) as caught:
            await connection.read(5, 1)
    assert caught.type is error


async def test_a_reply_that_fails_its_crc_gives_no_value(tmp_path):
    context, keys = site(tmp_path, rtu_over_tcp="yes", timeout_s=0.1)

    def corrupt(request):
        frame = bytearray(reply_to(request, rtu=True))
        frame[3] ^= 0x10
        return [frame]

    async with scripted(keys, corrupt), modbus.connect(context, keys) as connection:
        with pytest.raises(DeviceError, match="no answer"):
            await connection.read(5, 1)


@pytest.mark.parametrize("rtu", [False, True])
async def test_random_replies_give_the_registers_or_a_device_error(tmp_path, rtu):
    context, keys = site(tmp_path, rtu_over_tcp=rtu)
    keys, rng, failures = replace(keys, timeout_s=0.015), random.Random(1), []
    asyncio.get_running_loop().set_exception_handler(lambda _, details: failures.append(details))

    def noise(request):
        head = rng.choice([b"\x03", b"\x03\x02", b"\x83", b"\x10", b"\x2b", b"\xff"])
        return [reply_to(request, rtu, head + rng.randbytes(rng.randrange(5)))]

    async with scripted(keys, noise):
        for _ in range(50):
            with contextlib.suppress(DeviceError):
                async with modbus.connect(context, keys) as connection:
                    assert len(await connection.read(5, 1)) == 1
    assert failures == []


async def test_two_devices_at_one_address_share_one_connection(tmp_path):
    context, keys = site(tmp_path)
    async with scripted(keys, lambda request: [reply_to(request, False)]) as connections:
        async with modbus.connect(context, keys) as first:
            async with modbus.connect(context, keys) as second:
                assert await asyncio.gather(first.read(1, 1), second.read(2, 1)) == [[1], [2]]
            assert await first.read(3, 1) == [3]
        assert len(connections) == 1
        await connections[0].wait_closed()


@pytest.mark.parametrize("line", [{}, {"rtu_over_tcp": "yes"}, {"address": "./port"}])
async def test_reads_and_writes_over_each_kind_of_line(tmp_path, line):
    context, keys = site(tmp_path, device_id=7, **line)
    holding, inputs = Fixed({10: "0001 0002"}), Fixed({10: "00AA 00BB"}, "input")
    async with (
        serving(context.settings, keys, holding, inputs),
        modbus.connect(context, keys) as connection,
    ):
        await connection.write(11, [0xFFFE])
        assert await connection.read(10, 2) == [1, 0xFFFE]
        assert await connection.read(10, 2, "input") == [0xAA, 0xBB]


async def test_two_units_share_a_serial_port(tmp_path):
    context, keys = site(tmp_path, address="./port")
    other = site(tmp_path, address="./port", device_id=2)[1]
    units = {1: [Fixed({0: "0001"})], 2: [Fixed({0: "0002"})]}
    async with (
        serve(World(context, None), keys, units),
        modbus.connect(context, keys) as first,
        modbus.connect(context, other) as second,
    ):
        assert await asyncio.gather(first.read(0, 1), second.read(0, 1)) == [[1], [2]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ({}, "cannot connect to 127.0.0.1"),
        ({"address": "./absent"}, "there is no serial device"),
        ({"address": "./locked"}, "no permission to open .* dialout"),
    ],
)
async def test_a_line_that_will_not_open_is_explained(tmp_path, monkeypatch, line, cause):
    (tmp_path / "locked").touch(0)
    context, keys = site(tmp_path, **line)
    if os.geteuid() == 0:  # root may open anything
        monkeypatch.setattr(os, "access", lambda at, mode: mode == os.F_OK and "locked" in at)
    with pytest.raises(DeviceError, match=cause):
        async with modbus.connect(context, keys):
            pass
