"""A DLMS meter that is polled, over HDLC or the TCP wrapper."""

import contextlib
from collections.abc import AsyncIterator, Callable
from functools import partial

from agent.meters.dlms import axdr, hdlc, obis, wrapper
from agent.meters.dlms.axdr import Data
from agent.meters.dlms.scanner import Found, Scanner
from agent.meters.dlms.section import DlmsMeterSection
from agent.meters.meter import MeterReading
from tools.simulator.devices.cosem import Association, Cosem, Register, registers_of
from tools.simulator.stream_port import Answer, stream_port
from tools.simulator.world import World

INFO_BYTES = 64  # small, so that requests and replies are both segmented


@contextlib.asynccontextmanager
async def meter(world: World, section: DlmsMeterSection) -> AsyncIterator[None]:
    cosem = cosem_for(section, lambda: section.oriented(world.meter_reading()))
    async with stream_port(world, section.address, partial(connection, section, cosem)):
        yield


def cosem_for(section: DlmsMeterSection, reading: Callable[[], MeterReading]) -> Cosem:
    """A meter with the login and the registers that the section expects."""

    def value(quantity: str, scale: obis.Scale) -> Data:
        return Data(axdr.INT32, round(registers_of(reading())[quantity] / 10**scale.exponent))

    registers = []
    for n, quantity in enumerate(registers_of(reading())):
        name, unit = section.chosen.get(quantity), obis.unit_of(quantity)
        code = name if isinstance(name, bytes) else obis.of(quantity)
        base_name = name if isinstance(name, int) else 0xC000 + 0x100 * n
        scale = obis.Scale(-1 if unit == obis.W else 0, unit)
        registers.append(Register(code, base_name, scale, partial(value, quantity, scale)))
    password = section.password_file.value.encode() if section.password_file else None
    login = section.client_address, section.short_names, password, section.keys
    return Cosem(registers, *login, section.counter_obis)


def connection(section: DlmsMeterSection, cosem: Cosem) -> Answer:
    if section.wrapped:
        return WrapperServer(Association(cosem), section.device_id).answer
    return HdlcServer(Association(cosem), section.hdlc_address).answer


class WrapperServer:
    def __init__(self, association: Association, address: int) -> None:
        self._association, self._address = association, address
        self._scanner = Scanner(b"\x00", 4096, wrapper.parse)

    def answer(self, data: bytes) -> bytes:
        replies = b""
        for event in self._scanner.feed(data):
            if isinstance(event, Found) and event.item.destination == self._address:
                reply = self._association.answer(event.item.source, event.item.message)
                replies += wrapper.Packet(self._address, event.item.source, reply).encode()
        return replies


class HdlcServer:
    def __init__(self, association: Association, address: bytes) -> None:
        self._association, self._address = association, address
        self._scanner = Scanner(hdlc.FLAG, hdlc.MAX_FRAME_BYTES, hdlc.parse)
        self._connected = False
        self._sent = self._received = 0
        self._request = b""
        self._unsent: list[tuple[bytes, bool]] = []

    def answer(self, data: bytes) -> bytes:
        replies = b""
        for event in self._scanner.feed(data):
            if isinstance(event, Found) and event.item.destination == self._address:
                control, info, more = self._reply(event.item)
                replies += hdlc.Frame(
                    event.item.source, self._address, control, info, more
                ).encode()
        return replies

    def _reply(self, frame: hdlc.Frame) -> tuple[int, bytes, bool]:
        if frame.control == hdlc.SNRM:  # which leaves an open association as it is
            self._connected, self._sent, self._received, self._request = True, 0, 0, b""
            limits = bytes([5, 1, INFO_BYTES, 6, 1, INFO_BYTES])
            return hdlc.UA, b"\x81\x80" + axdr.counted(limits), False
        if not self._connected:
            return hdlc.DM, b"", False
        if frame.control == hdlc.DISC:
            self._connected = False
            self._association.release()
            return hdlc.UA, b"", False
        if frame.sequence is not None:
            if frame.sequence != self._received or len(frame.info) > INFO_BYTES:
                return hdlc.FRMR, b"", False
            self._received, self._unsent = (self._received + 1) % 8, []
            self._request += frame.info
            if not frame.segmented:
                request, self._request = self._request.removeprefix(hdlc.TO_METER), b""
                reply = self._association.answer(frame.source[0] >> 1, request)
                self._unsent = hdlc.split(hdlc.FROM_METER + reply, INFO_BYTES)
        if not self._unsent:
            return self._received << 5 | hdlc.RR, b"", False
        control = self._received << 5 | hdlc.FINAL | self._sent << 1
        self._sent = (self._sent + 1) % 8
        return control, *self._unsent.pop(0)
