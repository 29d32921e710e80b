"""The daemon on a real broker: what is on the wire, restarts, logins and TLS."""

import asyncio
import contextlib
import itertools
import json
import subprocess
import threading
from dataclasses import replace

import aiomqtt
import pytest

from agent.daemon.daemon import Daemon
from agent.errors import DeviceError
from agent.links import mqtt
from agent.links.context import Context
from agent.routers.router import RouterSection
from tests.support.mosquitto import Mosquitto
from tests.support.rig import rig, running, simulated, until
from tests.support.sites import load_site
from tools.simulator.broker import HOST, free_port

SETPOINT = "/LESSAg/SMX/EnergyRouterInverter/ZBTC1.BatChaPwr.setMag.f"
PV_LIMIT = "/LESSAg/SMX/EnergyRouterPV/MMDC1.Watt.subMag.f"
MODE = "/LESSAg/SMX/EnergyRouterInverter/DRCC1.DERStr.ctlNum"
CONNACK, DISCONNECT = b"\x20\x02\x00\x00", b"\xe0\x00"


@contextlib.asynccontextmanager
async def listening(settings, *topics):
    """Yields a connection and the growing list of what it hears, retained messages too."""
    heard = []
    async with mqtt.connect(Context(settings, read_only=True), "test") as connection:

        async def listen():
            async for message in connection.messages("ping", *topics, retained=True):
                heard.append(message)

        async with running(listen()):
            while not any(message.topic == "ping" for message in heard):
                await connection.publish(mqtt.Message("ping", b"1"), confirmed=True)
                await asyncio.sleep(0.01)
            yield connection, heard


def values(heard, topic):
    return [json.loads(message.payload)[0]["v"] for message in heard if message.topic == topic]


async def test_the_storage4grid_wire_format(tmp_path, broker):
    router, strategy = {"battery_positive": "discharge"}, {"name": "unircon"}
    settings = load_site(tmp_path, mqtt={"port": broker}, router=router, strategy=strategy)
    async with listening(settings, SETPOINT, PV_LIMIT, MODE) as (_, heard):
        async with rig(settings, load_w=400):
            await until(lambda: values(heard, SETPOINT).count(400) >= 3 and values(heard, MODE))
        first = next(message for message in heard if message.topic == SETPOINT)
        assert json.loads(first.payload) == [{"v": 0, "u": "", "t": 0, "n": ""}]
        assert (values(heard, PV_LIMIT)[0], values(heard, MODE)[0]) == (0, 3)
    async with listening(settings, SETPOINT, PV_LIMIT, MODE) as (_, heard):
        assert not any(message.retained for message in heard)


async def test_a_retained_reading_is_not_taken_as_fresh(tmp_path, broker):
    settings = load_site(tmp_path, mqtt={"port": broker}, meter={"type": "mqtt", "topic": "grid"})
    elsewhere = load_site(tmp_path, mqtt={"port": broker})  # so that nothing else publishes there
    async with listening(settings) as (connection, _), simulated(elsewhere) as site:
        await connection.publish(mqtt.Message("grid", b"3000", retained=True), confirmed=True)
        daemon = Daemon(replace(site.world.context, settings=settings))
        async with running(daemon.run()):
            causes = lambda: daemon.context.health.causes  # noqa: E731
            await until(lambda: causes().get("control") == "safe state: no fresh grid power")
            assert site.plant.totals.discharged_wh == 0
            await connection.publish(mqtt.Message("grid", b"500"))
            await until(lambda: site.plant.battery_w == -500)


async def test_junk_payloads_do_not_stop_the_daemon(tmp_path, broker):
    settings = load_site(tmp_path, mqtt={"port": broker})
    junk = [
        b"unavailable",
        b"",
        b"null",
        b"nan",
        b"6553.5",
        b"\xff\xfe",
        b"[" * 99_999,
        b"9" * 300_000,
    ]
    async with listening(settings) as (connection, _), rig(settings) as site:
        await site.settles(battery_w=-500)
        for payload in junk:
            message = mqtt.Message(settings[RouterSection].soc_topic, payload)
            await connection.publish(message, confirmed=True)
            await asyncio.sleep(0.11)
            measured = site.daemon.view.moment.measured
            assert measured is None or 45 < measured.soc_pct <= 50
        site.set_weather(load_w=800)
        await site.settles(battery_w=-800)


async def test_after_a_broker_restart_control_returns_with_no_old_setpoint(tmp_path, program):
    async with Mosquitto(program("mosquitto"), tmp_path) as server:
        async with rig(load_site(tmp_path, mqtt={"port": server.port}), load_w=2000) as site:
            await site.settles(battery_w=-2000)
            await server.kill()
            await until(lambda: site.daemon.view.moment.command.is_safe_state)
            site.set_weather(load_w=300, pv_w=1000)
            received, obey = [], site.plant.set_battery
            site.plant.set_battery = lambda power_w: (received.append(power_w), obey(power_w))
            await server.start()
            await site.settles(battery_w=700)
        assert -2000 not in received


async def refusal(settings):
    with pytest.raises(DeviceError) as error:
        async with mqtt.connect(Context(settings), "test"):
            pass
    return str(error.value)


async def test_login_over_tls_with_a_client_certificate(tmp_path, program):
    for name in ("server", "client"):
        request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
        files = f"-keyout {name}.key -out {name}.pem -addext subjectAltName=IP:127.0.0.1"
        command = [program("openssl"), *request.split(), *files.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    users = tmp_path / "users"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, "ann", "s3cret #1"], check=True)
    (tmp_path / "right").write_text("s3cret #1\r\n")
    (tmp_path / "wrong").write_text("hunter2\n")
    server = Mosquitto(
        program("mosquitto"),
        tmp_path,
        f"password_file {users}\nrequire_certificate true\ncafile {tmp_path}/client.pem",
        f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key",
    )
    keys = {"port": server.port, "username": "ann", "password_file": "right"}
    keys |= {"ca_file": "server.pem", "cert_file": "client.pem", "key_file": "client.key"}
    async with server:
        settings = load_site(tmp_path, mqtt=keys)
        async with rig(settings) as site:
            await site.settles(battery_w=-500)
        assert "s3cret" not in repr(vars(settings))

        refused = await refusal(load_site(tmp_path, mqtt=keys | {"password_file": "wrong"}))
        assert "login was refused" in refused
        assert "hunter2" not in refused
        assert "not trusted" in await refusal(
            load_site(tmp_path, mqtt=keys | {"ca_file": "client.pem"})
        )


async def test_the_embedded_broker_carries_a_site_too(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))  # so that no mosquitto is found
    async with rig(load_site(tmp_path)) as site:
        await site.settles(battery_w=-500)


async def test_a_socket_that_closes_with_a_write_pending_is_not_watched(tmp_path, broker):
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda loop, context: errors.append(context))
    async with mqtt.connect(Context(load_site(tmp_path, mqtt={"port": broker})), "t") as connection:
        paho = connection._client._client
        paho.publish("topic", b"1")
        paho._sock_close()
        await asyncio.sleep(0.01)
    assert errors == []


@pytest.mark.parametrize("moment", ["dialling", "waiting", "too late"])
async def test_an_attempt_given_up_leaves_no_connection_and_no_will(tmp_path, monkeypatch, moment):
    ends, asked, given_up = [], asyncio.Event(), asyncio.Event()

    async def slow_broker(reader, writer):
        heard = await reader.read(1024)
        asked.set()
        await given_up.wait()
        if not heard.endswith(DISCONNECT):
            writer.write(CONNACK)
            while not heard.endswith(DISCONNECT) and (more := await reader.read(1024)):
                heard += more
        ends.append(heard)
        writer.close()

    async def attempt():
        async with mqtt.connect(context, "test", mqtt.Message("setpoint", b"0")):
            pytest.fail("the broker has not answered")

    dialling, may_dial, dial = threading.Event(), threading.Event(), mqtt._Client._client_connect
    monkeypatch.setattr(
        mqtt._Client, "_client_connect", lambda self: (dialling.set(), may_dial.wait(), dial(self))
    )
    monkeypatch.setattr(mqtt, "TIMEOUT_S", 0.05 if moment == "too late" else 60)
    async with await asyncio.start_server(slow_broker, HOST, port := free_port()):
        context = Context(load_site(tmp_path, mqtt={"port": port}))
        task = asyncio.create_task(attempt())
        await until(dialling.is_set)
        if moment != "dialling":
            may_dial.set()
            await asked.wait()
        if moment != "too late":
            task.cancel()
        with pytest.raises(DeviceError if moment == "too late" else asyncio.CancelledError):
            await task
        may_dial.set()
        given_up.set()
        await until(lambda: ends)
    assert ends[0].endswith(DISCONNECT)


async def test_a_stop_at_any_turn_of_the_loop_is_obeyed(tmp_path, broker):
    context = Context(load_site(tmp_path, mqtt={"port": broker}))

    async def visit():
        async with mqtt.connect(context, "test") as connection:
            await connection.publish(mqtt.Message("topic", b"1"))
            await connection.publish(mqtt.Message("topic", b"2"), confirmed=True)
            await connection.publish(mqtt.Message("topic", b"3"))
            last_words.set()
        await asyncio.sleep(0)

    for turns in itertools.count():
        last_words, task = asyncio.Event(), asyncio.create_task(visit())
        await last_words.wait()
        for _ in range(turns):
            await asyncio.sleep(0)
        if not task.cancel():
            break
        with pytest.raises(asyncio.CancelledError):
            await task
    assert turns > 1


async def test_a_stop_is_obeyed_though_the_broker_has_stopped_reading(tmp_path):
    jammed, over = asyncio.Event(), asyncio.Event()

    async def deaf_broker(reader, writer):
        await reader.read(1024)
        writer.write(CONNACK)
        await over.wait()
        writer.close()

    async def link():
        async with mqtt.connect(context, "test") as connection:
            connection._client.timeout = 0.05
            with contextlib.suppress(aiomqtt.MqttError):
                while True:
                    await connection.publish(mqtt.Message("topic", bytes(2**20)))
            sockets.append(connection._client._client.socket())
            jammed.set()
            await connection.closed()

    async with await asyncio.start_server(deaf_broker, HOST, port := free_port()):
        context, sockets = Context(load_site(tmp_path, mqtt={"port": port})), []
        task = asyncio.create_task(link())
        await jammed.wait()
        task.cancel()
        try:
            with pytest.raises(asyncio.CancelledError):
                await task
            assert sockets[0].fileno() == -1
        finally:
            over.set()


async def test_a_broker_that_accepts_and_hangs_up_at_once_is_a_lost_connection(tmp_path):
    async def curt_broker(reader, writer):
        await reader.read(1024)
        writer.write(CONNACK)
        writer.write_eof()
        writer.close()

    async with await asyncio.start_server(curt_broker, HOST, port := free_port()):
        context = Context(load_site(tmp_path, mqtt={"port": port}))
        with pytest.raises(DeviceError, match="the connection was lost"):
            async with asyncio.timeout(10), mqtt.connect(context, "test") as connection:
                await connection.closed()
