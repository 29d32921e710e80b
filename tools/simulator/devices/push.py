"""Meters that send by themselves: DLMS lists, and P1 telegrams."""

import contextlib
import itertools
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager

from agent.clock import Pace
from agent.meters.dlms import axdr, hdlc, obis, security
from agent.meters.dlms.axdr import Data
from agent.meters.dlms.security import Keys, Sealed
from agent.meters.push import lists, mbus, p1
from agent.meters.push.meter import DlmsPushMeterSection, P1MeterSection, PushMeterSection
from tools.simulator.devices.cosem import TITLE, registers_of
from tools.simulator.stream_port import stream_port
from tools.simulator.world import Work, World

Values = dict[str, float]  # by quantity, in W or Wh
SEGMENT_BYTES = 64  # small, so that every list is segmented


def dlms_meter(world: World, section: DlmsPushMeterSection) -> AbstractAsyncContextManager[Work]:
    def message(values: Values, counter: int) -> bytes:
        plain = notification(values, section.positions)
        return framed(sealed(plain, section.keys, counter), section.framing)

    return _pushing(world, section, message)


def p1_meter(world: World, section: P1MeterSection) -> AbstractAsyncContextManager[Work]:
    def message(values: Values, counter: int) -> bytes:
        return sealed(telegram(values, section.require_crc), section.keys, counter)

    return _pushing(world, section, message)


def telegram(values: Values, with_crc: bool = True) -> bytes:
    lines = ["/WKP5simulated", ""]
    for quantity, value in values.items():
        unit = "kWh" if obis.unit_of(quantity) == obis.WH else "kW"
        lines.append(f"1-0:{quantity}({value / 1000:010.3f}*{unit})")
    text = "\r\n".join([*lines, "!"]).encode()
    return text + (b"%04X" % p1.crc(text) if with_crc else b"") + b"\r\n"


def notification(values: Values, positions: Sequence[str] = ()) -> bytes:
    if positions:
        items = [Data(axdr.INT32, round(values.get(quantity, 0))) for quantity in positions]
    else:
        items = [
            axdr.structure(
                Data(axdr.OCTETS, obis.of(quantity)),
                Data(axdr.INT32, round(value)),
                obis.Scale(0, obis.unit_of(quantity)).encode(),
            )
            for quantity, value in values.items()
        ]
    return lists.NOTIFICATION + b"\x40\x00\x00\x00\x00" + axdr.structure(*items).encode()


def sealed(plain: bytes, keys: Keys, counter: int) -> bytes:
    if not keys.key:
        return plain
    control = security.ENCRYPTED | (security.AUTHENTICATED if keys.auth_key else 0)
    return Sealed.of(plain, keys, TITLE, counter, control).encode()


def framed(message: bytes, framing: str) -> bytes:
    if framing == "bare":
        return message
    if framing == "mbus":
        parts = enumerate(hdlc.split(message, SEGMENT_BYTES))
        return b"".join(mbus.Frame(n % 16, not more, part).encode() for n, (part, more) in parts)
    return b"".join(
        hdlc.Frame(hdlc.address(32), hdlc.address(1), hdlc.UI, part, more).encode()
        for part, more in hdlc.split(hdlc.FROM_METER + message, SEGMENT_BYTES)
    )


@contextlib.asynccontextmanager
async def _pushing(
    world: World, section: PushMeterSection, message: Callable[[Values, int], bytes]
) -> AsyncIterator[Work]:
    divisors = {obis.W: section.scale, obis.WH: section.energy_scale}
    named = getattr(section, "positions", ())

    async def push() -> None:
        pace = Pace(world.context.clock, section.interval_s)
        for counter in itertools.count(1):
            registers = registers_of(section.oriented(world.meter_reading()))
            values = {
                quantity: value / divisors[obis.unit_of(quantity)]
                for quantity, value in registers.items()
                if quantity != obis.POWER or quantity in named  # few meters push signed power
            }
            send(message(values, counter))
            await pace.wait()

    async with stream_port(world, section.address, lambda: lambda _: b"") as send:
        yield push
