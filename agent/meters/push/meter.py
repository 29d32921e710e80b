"""``[meter] type = dlms_push`` and ``type = p1``"""

import asyncio
import re
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from agent.errors import DeviceError, quoted
from agent.links import stream
from agent.links.context import Context
from agent.meters.dlms import obis
from agent.meters.dlms.keys import CipherKeys
from agent.meters.dlms.scanner import Rejection
from agent.meters.meter import Meter, MeterReading, MeterSection
from agent.meters.push.dlms import FRAMINGS, DlmsDecoder
from agent.meters.push.merger import Merger
from agent.meters.push.p1 import P1Decoder
from agent.settings import values
from agent.settings.schema import key

IDLE_S = 0.3  # less than the pause between a meter's messages
_NO_POWER = Rejection(
    "its messages give no usable power", "Ask the grid operator to add 1.7.0 and 2.7.0 to the list."
)


class Decoder(Protocol):
    def feed(self, data: bytes, idle: bool = False) -> Sequence[obis.Registers | Rejection]:
        """Each message that these bytes complete. ``idle`` says that the meter has paused."""


def to_positions(typed: str) -> tuple[str, ...]:
    """The quantity of each number in a list, or "" for one that is not needed."""
    positions = []
    for word in re.findall(r"[^\s,;]+", typed):
        code = obis.parse(word)
        quantity = "" if word == "-" else code and obis.quantity(code)
        if not isinstance(quantity, str):
            fix = "Give each number's code, or - to skip it: 1.8.0, 2.8.0, -, -, 1.7.0, 2.7.0."
            raise values.BadValueError(f"{quoted(word)} is not an electricity OBIS code", fix)
        positions.append(quantity)
    return tuple(positions)


@dataclass(frozen=True, kw_only=True)
class PushMeterSection(CipherKeys, stream.StreamKeys, MeterSection):
    scale: float = key(
        values.number(1e-6, 1e6), 1.0, "Multiplies power, as for a current transformer."
    )
    energy_scale: float = key(values.number(1e-6, 1e6), 1.0, "Multiplies energy.")

    def decoder(self) -> Decoder:
        raise NotImplementedError

    def scaled(self, reading: MeterReading) -> MeterReading:
        return replace(
            reading,
            grid_w=reading.grid_w and reading.grid_w * self.scale,
            import_wh=reading.import_wh and reading.import_wh * self.energy_scale,
            export_wh=reading.export_wh and reading.export_wh * self.energy_scale,
        )

    def open(self, context: Context) -> Meter:
        return PushMeter(self, context)


@dataclass(frozen=True, kw_only=True)
class DlmsPushMeterSection(PushMeterSection):
    """A meter that sends DLMS lists by itself. See [Smart meters](smart-meters.md)."""

    baudrate: int = stream.baudrate_key(2400)
    framing: str = key(values.choice(*FRAMINGS), "auto", "`auto`, `hdlc`, `mbus` or `bare`.")
    positions: tuple[str, ...] = key(
        lambda entry: to_positions(values.text(entry)),
        (),
        "For a list with no OBIS codes: each number's code in turn, or `-` to skip it.",
        "Kaifa's lists",
    )

    def decoder(self) -> Decoder:
        return DlmsDecoder(self.keys, self.framing, self.positions)


@dataclass(frozen=True, kw_only=True)
class P1MeterSection(PushMeterSection):
    """A P1 port: DSMR and its relatives. See [Smart meters](smart-meters.md)."""

    baudrate: int = stream.baudrate_key(115_200)
    require_crc: bool = key(values.boolean, True, "`no` for DSMR 2 and 3, which send no checksum.")

    def decoder(self) -> Decoder:
        return P1Decoder(self.keys, self.require_crc)


@dataclass(frozen=True)
class PushMeter:
    section: PushMeterSection
    context: Context

    async def readings(self) -> AsyncIterator[MeterReading]:
        """While any message arrives, however damaged, the link stays open for the next good one."""
        section, loop = self.section, asyncio.get_running_loop()
        decoder, merger = section.decoder(), Merger()
        async with stream.connect(section) as line:
            worked, heard, rejection = False, False, None
            data, due_s = b"", loop.time() + section.max_age_s
            while True:
                left_s = due_s - loop.time()
                data = await line.read(min(left_s, IDLE_S) if data else left_s)
                heard, newest = heard or bool(data), None
                for event in decoder.feed(data, idle=not data):
                    if not isinstance(event, Rejection):
                        newest = merger.take(event) or newest
                        rejection = rejection or _NO_POWER
                    elif event.lasting and not (worked or newest):
                        raise DeviceError(self._explain(event))
                    else:
                        rejection = event
                if newest:  # a backlog must not pass for a run of fresh readings
                    yield section.scaled(newest)
                    worked = True
                elif loop.time() < due_s:
                    continue
                elif rejection:
                    self.context.health.fault("meter", self._explain(rejection))
                else:
                    raise DeviceError(self._noise() if heard else self._silence())
                heard, rejection, due_s = False, None, loop.time() + section.max_age_s

    def _explain(self, rejection: Rejection) -> str:
        fix = rejection.fix[0].lower() + rejection.fix[1:].removesuffix(".")
        fix = re.sub(r" \(--[-\w]+\)", "", fix)  # the options are those of `meter decode`
        return f"the meter at {self.section.address}: {rejection.cause}; {fix}"

    def _silence(self) -> str:
        cause = f"no data from the meter at {self.section.address} in {self.section.max_age_s:g} s"
        return f"{cause}; check the cable, interval_s, and that the grid operator enabled the port"

    def _noise(self) -> str:
        cause = f"the meter at {self.section.address} sends data, but no message that can be read"
        return f"{cause}; check type, baudrate and parity, and whether the signal is inverted"
