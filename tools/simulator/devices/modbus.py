"""A real Modbus server, and a meter on it."""

import contextlib
from collections.abc import AsyncIterator
from typing import Any

from pymodbus import FramerType
from pymodbus.server import ModbusBaseServer, ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from agent.errors import DeviceError
from agent.links.modbus import ModbusKeys
from agent.meters.modbus import ModbusMeterSection
from agent.meters.profile import Profile
from agent.settings.values import TcpAddress
from tools.simulator.serial_line import serial_line
from tools.simulator.world import World


@contextlib.asynccontextmanager
async def meter(world: World, section: ModbusMeterSection) -> AsyncIterator[None]:
    assert isinstance(section.layout, Profile)
    registers = section.layout.registers

    async def refresh(
        function: int, first: int, address: int, count: int, words: list[int], written: Any
    ) -> None:
        for name, value in vars(section.oriented(world.meter_reading())).items():
            if register := registers.get(name):
                at = register.address - first
                words[at : at + register.count] = register.encode(value)

    blocks = [
        SimData(each.address, count=each.count, datatype=DataType.REGISTERS, readonly=True)
        for each in sorted(registers.values(), key=lambda each: each.address)
    ]
    async with serve(world, section, [SimDevice(section.unit, blocks, action=refresh)]):
        yield


@contextlib.asynccontextmanager
async def serve(world: World, keys: ModbusKeys, devices: list[SimDevice]) -> AsyncIterator[None]:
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
