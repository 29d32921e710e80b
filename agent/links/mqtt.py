"""One connection to the broker. Nothing outlives it, so nothing old is sent after a reconnect."""

import asyncio
import contextlib
import hashlib
import logging
import secrets
import socket
import ssl
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any, Self

import aiomqtt

from agent.errors import DeviceError
from agent.links.context import Context
from agent.links.supervisor import describe
from agent.links.tasks import cancellable
from agent.settings.sections.mqtt import MqttSection

TIMEOUT_S = 4.0
MAX_PAYLOAD_BYTES = 256 * 1024
MAX_QUEUED = 200  # a flood beyond this is dropped

_QUIET = logging.Logger("mqtt", logging.CRITICAL)  # failures surface as DeviceError instead


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    retained: bool = False


class _Client(aiomqtt.Client):
    _given_up = False

    async def __aenter__(self) -> Self:
        """aiomqtt 2.5 lets an attempt go on after a cancellation or a timeout. Nobody would
        close that connection, and the broker would publish its will at some later time."""
        disconnected = self._disconnected
        try:
            await super().__aenter__()
        except BaseException:
            self._given_up = True
            self._connected = asyncio.Future()  # its callbacks cannot read a cancelled one
            self._client.disconnect()
            raise
        self._disconnected = disconnected  # it forgets a loss that came right after the CONNACK
        return self

    async def __aexit__(self, *error: Any) -> None:
        """A goodbye that fails must not stand in for a cancellation, as the link would then be
        started again. Nor may it leave the socket open."""
        try:
            with contextlib.suppress(aiomqtt.MqttError):
                await cancellable(super().__aexit__(*error))
        finally:
            self._client._sock_close()

    def _on_connect(self, client: Any, *args: Any, **keywords: Any) -> None:
        if self._given_up:  # while a thread was still opening the socket
            client.disconnect()
        else:
            super()._on_connect(client, *args, **keywords)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt 2.5 watches the socket a moment later even if it has closed meanwhile. Its
        number may by then be another connection's, on which the event loop would spin."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)


class Connection:
    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client

    async def publish(self, message: Message, confirmed: bool = False) -> None:
        """Unconfirmed (QoS 0), a broker keeps no copy to deliver to a subscriber later."""
        await cancellable(
            self._client.publish(message.topic, message.payload, int(confirmed), message.retained)
        )

    async def messages(self, *topics: str, retained: bool = False) -> AsyncIterator[Message]:
        """What arrives on these topics. A retained message is of unknown age, so it is skipped."""
        if topics:
            answers = await cancellable(self._client.subscribe([(topic, 0) for topic in topics]))
            if any(getattr(answer, "is_failure", False) for answer in answers):
                raise DeviceError("the broker refuses a subscription; check this user's access")
        async for message in self._client.messages:
            topic, payload = message.topic.value, message.payload
            wanted = topic in topics and (retained or not message.retain)
            if wanted and len(payload) <= MAX_PAYLOAD_BYTES:
                yield Message(topic, payload, message.retain)

    async def closed(self) -> None:
        """Wait, and raise when the connection is lost."""
        async for _ in self.messages():
            pass


@contextlib.asynccontextmanager
async def connect(
    context: Context, role: str, will: Message | None = None
) -> AsyncIterator[Connection]:
    """``role`` tells this connection from the site's others."""
    broker = context.settings[MqttSection]
    client = _Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password_file.value if broker.password_file else None,
        identifier=_client_id(context, role),
        will=aiomqtt.Will(will.topic, will.payload, 1, will.retained) if will else None,
        keepalive=broker.keepalive_s,
        timeout=TIMEOUT_S,
        max_queued_incoming_messages=MAX_QUEUED,
        tls_context=_tls(broker) if broker.uses_tls else None,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_QUIET,
    )
    try:
        async with contextlib.AsyncExitStack() as stack:
            await cancellable(stack.enter_async_context(client))
            yield Connection(client)
    except aiomqtt.MqttError as error:
        raise DeviceError(f"broker {broker.host}:{broker.port}: {_explain(error)}") from None


def _client_id(context: Context, role: str) -> str:
    """Steady, so that a new connection displaces a half-open one and its will.

    An onlooker's is random, so that it never displaces the daemon.
    """
    owner = f"{socket.gethostname()} {context.settings.path.absolute()} {role}"
    digest = (
        secrets.token_hex() if context.read_only else hashlib.sha256(owner.encode()).hexdigest()
    )
    return f"wattkeep{digest[:15]}"  # every broker takes 23 letters and digits


def _tls(broker: MqttSection) -> ssl.SSLContext:
    try:
        tls = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            tls.load_cert_chain(broker.cert_file, broker.key_file, password=b"")
    except OSError as error:
        fix = "ca_file, cert_file and key_file must be PEM, and the key unencrypted"
        raise DeviceError(f"the TLS files cannot be loaded ({describe(error)}); {fix}") from None
    return tls


def _explain(error: aiomqtt.MqttError) -> str:
    text = str(error)
    if "authorized" in text or "password" in text:
        return "the login was refused; check username and password_file in [mqtt]"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return "its certificate is not trusted, or is for another name; check ca_file and host"
    if "refused" in text:
        return "connection refused; check that it is running, and host and port in [mqtt]"
    if "timed out" in text:
        return "no answer in time"
    if "Disconnected" in text or "not currently connected" in text:
        return "the connection was lost"
    return text
