"""An independent client reads the simulated meter, so that our two halves share no mistake."""

import asyncio
import socket

import pytest
from gurux_dlms import GXByteBuffer, GXDLMSException, GXReplyData
from gurux_dlms.enums import Authentication, InterfaceType, Security
from gurux_dlms.objects import GXDLMSRegister
from gurux_dlms.secure import GXDLMSSecureClient

from agent.meters.meter import MeterSection
from tests.support.meters import KEYS, context_for, dlms_bench, key_files, secret, tcp


def read_with_gurux(port, framing, logical, login, password="pass"):
    interface = InterfaceType.HDLC if framing == "hdlc" else InterfaceType.WRAPPER
    level = {"none": "NONE", "lls": "LOW", "gmac": "HIGH_GMAC"}[login]
    client = GXDLMSSecureClient(logical, 16, 1, Authentication[level], password, interface)
    if login == "gmac":
        client.ciphering.security = Security.AUTHENTICATION_ENCRYPTION
        client.ciphering.systemTitle = bytearray(b"GRXCLIEN")
        client.ciphering.blockCipherKey = bytearray(KEYS.key)
        client.ciphering.authenticationKey = bytearray(KEYS.auth_key)

    def exchange(frame, reply):
        line.sendall(bytes(frame))
        received = GXByteBuffer()
        while True:
            received.set(bytearray(line.recv(4096)))
            if client.getData(received, reply):
                return

    def ask(frames):
        for frame in frames if isinstance(frames, list) else [frames]:
            reply = GXReplyData()
            exchange(frame, reply)
        while reply.isMoreData():
            exchange(client.receiverReady(reply), reply)
        return reply

    with socket.create_connection(("127.0.0.1", port), timeout=20) as line:
        if framing == "hdlc":
            client.parseUAResponse(ask(client.snrmRequest()).data)
        client.parseAareResponse(ask(client.aarqRequest()).data)
        if login == "gmac":
            reply = ask(client.getApplicationAssociationRequest())
            client.parseApplicationAssociationResponse(reply.data)
        if logical:
            registers = [GXDLMSRegister(f"1.0.{each}.255") for each in ("16.7.0", "2.8.0")]
        else:
            registers = list(client.parseObjects(ask(client.getObjectsRequest()).data))[::4]
        for register in registers:
            for attribute in (3, 2):
                client.updateValue(register, attribute, ask(client.read(register, attribute)).value)
        ask(client.disconnectRequest() if framing == "hdlc" else client.releaseRequest())
    return [(each.logicalName, each.value, int(each.unit)) for each in registers]


@pytest.mark.parametrize("framing", ["hdlc", "wrapper"])
@pytest.mark.parametrize(
    ("referencing", "login", "block_bytes"),
    [("logical", login, size) for login in ("none", "lls", "gmac") for size in (200, 4)]
    # By short names, gurux-dlms 1.0.203 crashes on any reply that comes in blocks.
    + [("short", "none", 200), ("short", "lls", 200)],
)
async def test_gurux_reads_it(tmp_path, framing, referencing, login, block_bytes):
    keys = {"lls": {"password_file": secret(tmp_path, "pass")}, "gmac": key_files(tmp_path)}
    meter = {"address": tcp(), "framing": framing, "referencing": referencing} | keys.get(login, {})
    context = context_for(tmp_path, type="dlms", **meter)
    port = context.settings[MeterSection].address.port
    async with dlms_bench(context) as bench:
        bench.cosem.block_bytes = block_bytes
        arguments = port, framing, referencing == "logical", login
        assert await asyncio.to_thread(read_with_gurux, *arguments) == [
            ("1.0.16.7.0.255", pytest.approx(-1234.5), 27),
            ("1.0.2.8.0.255", 700, 30),
        ]
        if login == "lls":
            with pytest.raises(GXDLMSException, match=r"(?i)authentication failure"):
                await asyncio.to_thread(read_with_gurux, *arguments, "wrong")
