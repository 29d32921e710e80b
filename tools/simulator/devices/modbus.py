"""A real Modbus server for simulated devices, and a meter that follows a profile."""

import contextlib
from collections.abc import AsyncIterator, Sequence

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusBaseServer, ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from agent.errors import DeviceError
from agent.links.modbus import ModbusKeys
from agent.links.registers import Register
from agent.meters.modbus import ModbusMeterSection
from agent.meters.profile import SunSpecProfile
from agent.settings.values import TcpAddress
from tools.simulator.serial_line import serial_line
from tools.simulator.world import World

READ_INPUT = 4  # the function code
Image = dict[int, int]  # words by address


class Unit:
    """One device's registers. Several may answer to one unit id, each at its own addresses."""

    table = "holding"

    def image(self) -> Image:
        """Every register that it has, as of now."""
        raise NotImplementedError

    def write(self, address: int, words: list[int]) -> bool:
        """Whether it takes the write."""
        return False

    def tick(self) -> None:
        """One round of the device's own control loop."""


def image_of(*numbers: tuple[Register, float]) -> Image:
    return {
        address: word
        for register, value in numbers
        for address, word in enumerate(register.encode(value), register.address)
    }


class ProfileMeter(Unit):
    def __init__(self, world: World, section: ModbusMeterSection) -> None:
        layout = section.layout
        assert not isinstance(layout, SunSpecProfile)
        self.table = layout.table
        self._world, self._section, self._registers = world, section, layout.registers

    def image(self) -> Image:
        reading = self._section.oriented(self._world.meter_reading())
        return image_of(*((each, getattr(reading, name)) for name, each in self._registers.items()))


def _device(unit_id: int, units: Sequence[Unit]) -> SimDevice:
    async def answer(
        function: int,
        first: int,
        address: int,
        count: int,
        words: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        if written:
            taken = any(unit.write(address, list(written)) for unit in units)
            return None if taken else ExcCodes.ILLEGAL_ADDRESS
        table, image = "input" if function == READ_INPUT else "holding", Image()
        for unit in units:
            image |= unit.image() if unit.table == table else {}
        wanted = range(address, address + count)
        if not all(each in image for each in wanted):
            return ExcCodes.ILLEGAL_ADDRESS
        words[address - first : address - first + count] = [image[each] for each in wanted]
        return None

    addresses = [address for unit in units for address in unit.image()]
    count = max(addresses) - min(addresses) + 1
    span = SimData(min(addresses), count=count, datatype=DataType.REGISTERS)
    return SimDevice(unit_id, span, action=answer)


@contextlib.asynccontextmanager
async def serve(
    world: World, keys: ModbusKeys, units: dict[int, list[Unit]]
) -> AsyncIterator[None]:
    """Serve these devices, by unit id, at the address in ``keys``."""
    devices = [_device(unit_id, each) for unit_id, each in units.items()]
    async with contextlib.AsyncExitStack() as stack:
        server: ModbusBaseServer
        if isinstance(keys.address, TcpAddress):
            framer = FramerType.RTU if keys.rtu_over_tcp else FramerType.SOCKET
            address = world.loopback(keys.address.host), keys.address.port
            server = ModbusTcpServer(devices, framer=framer, address=address)
        else:
            port = stack.enter_context(serial_line(world, keys.address))
            server = ModbusSerialServer(devices, port=port, baudrate=keys.baudrate)
        try:
            await server.serve_forever(background=True)
        except RuntimeError:
            cause = f"cannot listen on {keys.address}; it is in use, or below port 1024"
            raise DeviceError(cause) from None
        stack.push_async_callback(server.shutdown)
        yield
