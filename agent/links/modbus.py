"""Modbus over TCP or a serial line. A site's devices at one address share one connection."""

import asyncio
import contextlib
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from agent.errors import DeviceError
from agent.links.context import Context
from agent.links.tasks import cancellable
from agent.settings import values
from agent.settings.schema import REQUIRED, Fault, Section, Settings, key

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # failures surface as DeviceError instead

MAX_READ = 125  # registers in one request
_MALFORMED = 0  # an exception code that Modbus does not use
_GATEWAY_FAILURES = (10, 11)  # exception codes: no path to the unit, and no answer from it


@dataclass(frozen=True, kw_only=True)
class ModbusKeys(Section):
    """The keys that every Modbus device has."""

    address: values.TcpAddress | values.SerialAddress = key(
        values.address, REQUIRED, "`tcp://host:port`, or a serial device."
    )
    device_id: int | None = key(
        values.integer(0, 255), None, "The device's Modbus unit.", "1; 100 for a Victron GX"
    )
    baudrate: int = key(values.integer(300, 1_000_000), 9600, "The serial line's speed.")
    parity: str = key(values.choice("none", "even", "odd"), "none", "`none`, `even` or `odd`.")
    stop_bits: int = key(values.integer(1, 2), 1, "1 or 2.")
    rtu_over_tcp: bool = key(
        values.boolean, False, "For a bridge that passes serial frames through unchanged."
    )
    timeout_s: float = key(values.number(0.05, 30), 2.0, "How long to wait for an answer.")

    @property
    def unit(self) -> int:
        return 1 if self.device_id is None else self.device_id

    @property
    def is_rtu(self) -> bool:
        return self.rtu_over_tcp or isinstance(self.address, values.SerialAddress)

    @property
    def where(self) -> str:
        return f"unit {self.unit} at {self.address}"

    def line_faults(self, other: Section | None) -> Iterator[Fault]:
        """Two devices at one address share one connection, and so its settings."""
        if isinstance(other, ModbusKeys) and other.address == self.address:
            for name in ("baudrate", "parity", "stop_bits", "rtu_over_tcp", "timeout_s"):
                if getattr(self, name) != getattr(other, name):
                    cause = f"[{other.NAME}] has the same address, but another {name}"
                    yield Fault(name, cause, "Give both the same.")


class RefusedError(DeviceError):
    """The device answered, and will not serve those registers."""


Request = Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]


class _Decoder(DecodePDU):
    """pymodbus lets a malformed reply raise into the event loop, which logs a traceback."""

    def decode(self, frame: bytes) -> ModbusPDU:
        try:
            return super().decode(frame)
        except ModbusException:
            return ExceptionResponse(frame[0] & 0x7F, _MALFORMED)


class _Line:
    """A serial port opens only once, and many devices take only one TCP connection."""

    def __init__(self, keys: ModbusKeys) -> None:
        self.users = 0
        self.turn = asyncio.Lock()
        self._keys = keys
        self._client: ModbusBaseClient | None = None
        self._unanswered: set[int] = set()  # the RTU units that may still send a late reply

    async def open(self) -> ModbusBaseClient:
        if self._client is None or not self._client.connected:
            self.close()
            self._client = _client(self._keys)
            self._client.ctx.framer.decoder = _Decoder(is_server=False)
            if not await cancellable(self._client.connect()):
                raise DeviceError(_why_not(self._keys.address))
        return self._client

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    async def ask(self, unit: int, request: Request) -> ModbusPDU:
        async with self.turn:
            client = await self.open()
            try:
                if unit in self._unanswered:
                    # An RTU reply does not say which request it answers, so this one may be the
                    # late one. It is dropped, and so is whatever follows it.
                    await cancellable(request(client))
                    await asyncio.sleep(self._keys.timeout_s)
                    self._unanswered.remove(unit)
                return await cancellable(request(client))
            except ModbusException:
                if self._keys.is_rtu:
                    self._unanswered.add(unit)
                self.close()
                raise


_LINES: WeakKeyDictionary[Settings, dict[object, _Line]] = WeakKeyDictionary()


class Connection:
    """One device on a line. After a failure, the next request opens the line again."""

    def __init__(self, line: _Line, keys: ModbusKeys) -> None:
        self.where = keys.where
        self._line = line
        self._keys = keys

    async def read(self, address: int, count: int, table: str = "holding") -> list[int]:
        def request(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            read = (
                client.read_input_registers if table == "input" else client.read_holding_registers
            )
            return read(address, count=count, device_id=self._keys.unit)

        reply = await self._ask(request, f"register {address}", "check the model and device_id")
        if len(reply.registers) != count:
            raise DeviceError(f"{self.where} sent a reply of the wrong length")
        return list(reply.registers)

    async def write(self, address: int, words: list[int]) -> None:
        await self._ask(
            lambda client: client.write_registers(address, words, device_id=self._keys.unit),
            f"a write to register {address}",
            "check that its own settings allow control over Modbus",
        )

    async def _ask(self, request: Request, what: str, fix: str) -> ModbusPDU:
        try:
            reply = await self._line.ask(self._keys.unit, request)
        except ModbusException:
            serial = isinstance(self._keys.address, values.SerialAddress)
            also = ", baudrate, parity and the wiring" if serial else ", the port and rtu_over_tcp"
            raise DeviceError(f"no answer from {self.where}; check device_id{also}") from None
        if not reply.isError():
            return reply
        if reply.exception_code == _MALFORMED:
            raise DeviceError(
                f"{self.where} sent a malformed reply; check the port and rtu_over_tcp"
            )
        if reply.exception_code in _GATEWAY_FAILURES:
            raise DeviceError(f"no answer from {self.where}, says its gateway; check device_id")
        raise RefusedError(f"{self.where} refuses {what} (exception {reply.exception_code}); {fix}")


@contextlib.asynccontextmanager
async def connect(context: Context, keys: ModbusKeys) -> AsyncIterator[Connection]:
    line = _LINES.setdefault(context.settings, {}).setdefault(keys.address, _Line(keys))
    line.users += 1
    try:
        async with line.turn:
            await line.open()
        yield Connection(line, keys)
    finally:
        line.users -= 1
        if not line.users:
            line.close()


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
