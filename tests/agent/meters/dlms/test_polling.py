"""The polled meter, over real sockets and ptys."""

import dataclasses
import errno
import json
import math
import os

import pytest
import serial

from agent.clock import Clock
from agent.errors import DeviceError, InputError
from agent.meters.dlms import axdr, counter, hdlc, obis
from agent.meters.dlms.axdr import Data
from agent.meters.dlms.meter import LOGIN_WAIT_S
from agent.meters.dlms.security import Keys
from agent.meters.meter import MeterReading
from tests.support.meters import (
    EXPORTING,
    KEYS,
    OTHER_KEY,
    context_for,
    dlms_bench,
    first_reading,
    key_files,
    opened,
    port_for,
    secret,
    tcp,
)
from tests.support.rig import rig
from tests.support.sites import load_site


@pytest.fixture
def meter(tmp_path):
    """Makes contexts that all point at one pty."""
    return lambda **keys: context_for(tmp_path, **{"type": "dlms", "address": "./port"} | keys)


def set_value(bench, quantity, value):
    """With None, the meter has no such register."""
    registers = bench.cosem.registers
    at = next(n for n, each in enumerate(registers) if each.code == obis.of(quantity))
    changed = dataclasses.replace(registers[at], value=lambda: value)
    registers[at : at + 1] = [] if value is None else [changed]


async def test_the_daemon_holds_zero_export_on_a_pty(tmp_path):
    meter = {"type": "dlms", "address": "./port", "client_address": 1} | key_files(tmp_path)
    settings = load_site(tmp_path, strategy={"name": "unircon"}, meter=meter)
    async with rig(settings, load_w=500, pv_w=2500) as site:
        await site.settles(battery_w=2000, grid_w=0, pv_w=2500)
        site.set_weather(load_w=500, pv_w=5000)
        await site.settles(battery_w=3000, grid_w=0, pv_w=3500)


@pytest.mark.parametrize("login", ["none", "lls", "gmac", "encrypted lls"])
@pytest.mark.parametrize("referencing", ["logical", "short"])
@pytest.mark.parametrize("carrier", ["pty", "hdlc", "wrapper"])
async def test_every_carrier_referencing_and_login(meter, tmp_path, carrier, referencing, login):
    keys = {"physical_address": 300} if carrier == "pty" else {"address": tcp(), "framing": carrier}
    keys |= {"password_file": secret(tmp_path, "pass")} if "lls" in login else {}
    keys |= key_files(tmp_path) if login in ("gmac", "encrypted lls") else {}
    context = meter(referencing=referencing, **keys)
    async with dlms_bench(context):
        assert await first_reading(context) == EXPORTING


async def test_import_minus_export_then_import_only_then_nothing(meter):
    async with dlms_bench(meter()) as bench:
        set_value(bench, "16.7.0", None)
        assert await first_reading(meter()) == EXPORTING
        set_value(bench, "2.7.0", 2)
        with pytest.raises(DeviceError, match="result 2"):  # a temporary failure
            await first_reading(meter())
        set_value(bench, "2.7.0", None)
        assert await first_reading(meter()) == MeterReading(0, 5000, 700, import_only=True)
        set_value(bench, "1.7.0", None)
        with pytest.raises(DeviceError, match=r"gives no power .* set power_obis"):
            await first_reading(meter())


async def test_power_is_read_when_the_export_register_is_refused(meter):
    async with dlms_bench(meter()) as bench:
        set_value(bench, "2.8.0", 3)
        assert await first_reading(meter()) == MeterReading(-1234.5, 5000, None)


async def test_no_value_is_missing_and_never_a_number(meter):
    nothing = [
        Data(axdr.INT32, -(2**31)),
        Data(axdr.INT32, 2**31 - 1),
        Data(23, math.nan),
        Data(0),
        2,
    ]
    async with dlms_bench(meter()) as bench, opened(meter()) as readings:
        await anext(readings)
        for value in nothing:
            set_value(bench, "16.7.0", value)
            assert (await anext(readings)).grid_w is None


async def test_codes_and_base_names_can_be_set(meter):
    for keys in (
        {"import_power_obis": "1-2:21.7.0*255", "export_power_obis": "1.2.22.7.0.255"},
        {"referencing": "short", "power_obis": "0x1a30", "import_energy_obis": "0x2000"},
    ):
        async with dlms_bench(meter(**keys)):
            assert (await first_reading(meter(**keys))).grid_w == EXPORTING.grid_w
    async with dlms_bench(meter()):
        with pytest.raises(DeviceError, match=r"no readable register in W at 1-0:1\.8\.0"):
            await first_reading(meter(power_obis="1.8.0"))


async def test_a_link_dropped_without_release_is_disconnected_and_retried(meter, monkeypatch):
    async with dlms_bench(meter()) as bench:
        with monkeypatch.context() as power_cut:
            power_cut.setattr(hdlc.HdlcLink, "disconnect", lambda _: (b"" for _ in ()))
            await first_reading(meter())
        bench.heard.clear()
        assert await first_reading(meter()) == EXPORTING
    controls = [hdlc.parse(frame)[0].control for frame in bench.heard]
    assert controls[:5] == [hdlc.SNRM, 0x10, hdlc.DISC, hdlc.SNRM, 0x10]
    assert controls[-1] == hdlc.DISC


async def test_a_reply_that_comes_after_its_time_out_is_dropped(meter):
    context, held = meter(timeout_s=0.5), []
    async with dlms_bench(context) as bench:
        async with opened(context) as readings:
            await anext(readings)
            bench.tamper = lambda reply: held.append(reply) or b""
            with pytest.raises(DeviceError, match=r"no answer from .* any more"):
                await anext(readings)
        bench.reading, bench.tamper = MeterReading(42), lambda reply: held[0] + reply
        assert (await first_reading(meter())).grid_w == 42


async def test_faults_explain_themselves(meter, tmp_path):
    password, keys = {"password_file": secret(tmp_path, "right")}, key_files(tmp_path)
    for expected, given, message in [
        (password, {"password_file": secret(tmp_path, "wrong")}, "password is wrong"),
        (password, {}, "wants another kind of login"),
        (keys, key_files(tmp_path, Keys(OTHER_KEY, KEYS.auth_key)), "a key is wrong"),
        (keys, key_files(tmp_path, Keys(KEYS.key, OTHER_KEY)), "a key is wrong"),
        ({}, {"referencing": "short"}, "check referencing"),
        ({}, {"client_address": 32}, "refuses the association .* client_address"),
        ({}, {"device_id": 2, "timeout_s": 0.05}, "no answer from .* baudrate, .* device_id"),
    ]:
        async with dlms_bench(meter(**expected)):
            with pytest.raises(DeviceError, match=message):
                await first_reading(meter(**given))


async def test_a_wrong_password_is_not_tried_again_soon(meter, tmp_path, monkeypatch):
    context, waits = meter(password_file=secret(tmp_path, "wrong")), []

    async def sleep(_, duration_s):
        waits.append(duration_s)

    monkeypatch.setattr(Clock, "sleep", sleep)
    async with dlms_bench(meter(password_file=secret(tmp_path, "right"))):
        for expected in ([], [LOGIN_WAIT_S]):
            with pytest.raises(DeviceError) as error:
                await first_reading(context)
            context.health.fault("meter", str(error.value))
            assert waits == expected


async def test_link_faults_explain_themselves(meter, tmp_path, monkeypatch):
    async def fails(context, message):
        with pytest.raises(DeviceError, match=message):
            await first_reading(context)

    await fails(meter(), "there is no serial device")
    await fails(meter(address="./site.ini"), "not a serial port")
    await fails(meter(address=tcp()), r"cannot connect to .* \(connection refused\)")
    async with port_for(meter(), lambda: lambda _: b"\xff\x00"):
        await fails(meter(timeout_s=0.3), "no valid answer")
    async with dlms_bench(meter()), opened(meter()) as readings:
        await anext(readings)
        await fails(meter(), "another program has .* open")
        assert await anext(readings) == EXPORTING

    def denied(*_, **__):  # as root may open anything
        raise serial.SerialException(errno.EACCES, os.strerror(errno.EACCES))

    monkeypatch.setattr(serial, "Serial", denied)
    await fails(meter(), "no permission to open .* dialout")


@pytest.mark.parametrize("over_tcp", [False, True])
async def test_a_meter_that_is_unplugged(meter, over_tcp):
    context = meter(address=tcp()) if over_tcp else meter()
    async with opened(context) as readings:
        async with dlms_bench(context):
            await anext(readings)
        with pytest.raises(DeviceError, match="lost the link"):
            await anext(readings)


async def test_a_meter_whose_counter_is_ahead(meter, tmp_path):
    keys = key_files(tmp_path) | {"client_address": 1}
    async with dlms_bench(meter(counter_obis="0-0:43.1.0", **keys)) as bench:
        bench.cosem.client_counter = 70_000
        with pytest.raises(DeviceError, match="counter of at least 70001; set counter_obis"):
            await first_reading(meter(**keys))
        assert await first_reading(meter(min_counter=70_001, **keys)) == EXPORTING
        bench.cosem.client_counter = 900_000
        assert await first_reading(meter(counter_obis="0-0:43.1.0", **keys)) == EXPORTING


async def test_restarts_and_a_second_process_never_send_an_old_counter(meter, tmp_path):
    context = meter(address=tcp(), **key_files(tmp_path))
    async with dlms_bench(context):  # which refuses any counter that is not the highest yet
        async with opened(context) as daemon:
            await anext(daemon)
            counter.counter_in.cache_clear()
            assert await first_reading(context) == EXPORTING
            with pytest.raises(DeviceError, match="higher invocation counter"):
                await anext(daemon)
        for _ in range(3):
            counter.counter_in.cache_clear()
            assert await first_reading(context) == EXPORTING
    assert json.loads((tmp_path / "data" / counter.FILE_NAME).read_text())["next"] == 1 + 5 * 256


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"key_file": "short"}, "holds no key"),
        ({"key_file": "0123456789abcdef0123456789abcdef"}, "names no readable file"),
        ({"key_file": "spaced"}, "takes two keys"),
        ({"power_obis": "1.7"}, "not an OBIS code"),
        ({"power_obis": "0x1a30"}, "needs short names"),
        ({"power_obis": "16.7.0", "export_power_obis": "2.7.0"}, "either signed"),
        ({"physical_address": 300, "address_bytes": 2}, "does not fit"),
        ({"system_title": "short"}, "not 8 bytes"),
    ],
)
def test_bad_settings(meter, tmp_path, keys, message):
    (tmp_path / "short").write_text("0123456789abcdef")
    (tmp_path / "spaced").write_text("0123 4567 89AB CDEF 0123 4567 89AB CDEF\r\n")
    with pytest.raises(InputError, match=message) as error:
        meter(**keys)
    assert "0123456789abcdef" not in str(error.value)


def test_a_fixed_title_needs_a_fixed_data_dir(tmp_path):
    meter = {"type": "dlms", "address": "./port", "system_title": "ABCDEFGH"}
    with pytest.raises(InputError, match="Set data_dir"):
        load_site(tmp_path, site={"data_dir": ""}, meter=meter)
