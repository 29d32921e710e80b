"""One connection to a Modbus device, over TCP or a serial line."""

import contextlib
import logging
import os
from collections.abc import AsyncIterator, Awaitable
from dataclasses import dataclass

from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.pdu import ModbusPDU

from agent.errors import DeviceError
from agent.links.tasks import cancellable
from agent.settings import values
from agent.settings.schema import REQUIRED, Section, key

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # failures surface as DeviceError instead


@dataclass(frozen=True, kw_only=True)
class ModbusKeys(Section):
    """The keys that every Modbus device has."""

    address: values.TcpAddress | values.SerialAddress = key(
        values.address, REQUIRED, "`tcp://host:port`, or a serial device."
    )
    device_id: int = key(values.integer(0, 255), 1, "The device's Modbus unit.")
    baudrate: int = key(values.integer(300, 1_000_000), 9600, "The serial line's speed.")
    parity: str = key(values.choice("none", "even", "odd"), "none", "`none`, `even` or `odd`.")
    stop_bits: int = key(values.integer(1, 2), 1, "1 or 2.")
    rtu_over_tcp: bool = key(
        values.boolean, False, "For a bridge that passes serial frames through unchanged."
    )
    timeout_s: float = key(values.number(0.05, 30), 2.0, "How long to wait for an answer.")


class RefusedError(DeviceError):
    """The device answered, and will not serve those registers."""


class Connection:
    """After any failure but a refusal, open a new one: a late reply must not pass for the next."""

    def __init__(self, client: ModbusBaseClient, keys: ModbusKeys) -> None:
        self._client = client
        self._keys = keys

    async def read(self, address: int, count: int, table: str = "holding") -> list[int]:
        client = self._client
        request = client.read_input_registers if table == "input" else client.read_holding_registers
        reply = await self._ask(
            request(address, count=count, device_id=self._keys.device_id), address
        )
        if len(reply.registers) != count:
            raise DeviceError(f"{self._keys.address} sent a reply of the wrong length")
        return list(reply.registers)

    async def write(self, address: int, words: list[int]) -> None:
        unit = self._keys.device_id
        await self._ask(self._client.write_registers(address, words, device_id=unit), address)

    async def _ask(self, request: Awaitable[ModbusPDU], address: int) -> ModbusPDU:
        device = f"unit {self._keys.device_id} at {self._keys.address}"
        try:
            reply = await cancellable(request)
        except ModbusException:
            serial = isinstance(self._keys.address, values.SerialAddress)
            also = ", baudrate, parity and the wiring" if serial else " and the address"
            raise DeviceError(f"no answer from {device}; check device_id{also}") from None
        if reply.isError():
            cause = f"{device} refuses register {address} (exception {reply.exception_code})"
            raise RefusedError(f"{cause}; check the profile and device_id")
        return reply


@contextlib.asynccontextmanager
async def connect(keys: ModbusKeys) -> AsyncIterator[Connection]:
    client = _client(keys)
    try:
        if not await cancellable(client.connect()):
            raise DeviceError(_why_not(keys.address))
        yield Connection(client, keys)
    finally:
        client.close()


def _client(keys: ModbusKeys) -> ModbusBaseClient:
    """Retries and reconnects are the supervisor's."""
    if isinstance(keys.address, values.TcpAddress):
        return AsyncModbusTcpClient(
            keys.address.host,
            port=keys.address.port,
            framer=FramerType.RTU if keys.rtu_over_tcp else FramerType.SOCKET,
            timeout=keys.timeout_s,
            retries=0,
            reconnect_delay=0,
        )
    return AsyncModbusSerialClient(
        keys.address.device,
        baudrate=keys.baudrate,
        parity=keys.parity[0].upper(),
        stopbits=keys.stop_bits,
        timeout=keys.timeout_s,
        retries=0,
        reconnect_delay=0,
    )


def _why_not(address: values.TcpAddress | values.SerialAddress) -> str:
    if isinstance(address, values.TcpAddress):
        return f"cannot connect to {address}; check the address, and that Modbus TCP is on"
    if not os.access(address.device, os.F_OK):
        return f"there is no serial device {address}; check the address and the cable"
    if not os.access(address.device, os.R_OK | os.W_OK):
        return f"no permission to open {address}; add this user to the group dialout"
    return f"cannot open {address}; another program may have it, or it refuses these line settings"
