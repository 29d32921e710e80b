"""Modbus devices for tests that owe nothing to wattkeep's own register maps."""

import asyncio
import contextlib
import struct

import sunspec2.device

from agent.daemon.links import closing
from agent.links.context import Context
from agent.meters.meter import MeterSection
from tests.support.rig import NOON_S
from tools.simulator.devices.modbus import Unit, serve
from tools.simulator.world import World


class Fixed(Unit):
    """Registers as hex words, by their first address. It keeps and records every write."""

    def __init__(self, runs, table="holding"):
        self.table, self.words, self.writes = table, {}, []
        self.refuses_writes, self.forgets = False, set()
        for address, words in runs.items():
            self.set(address, words)

    def set(self, address, words):
        words = [int(word, 16) for word in words.split()] if isinstance(words, str) else words
        self.words |= dict(enumerate(words, address))

    def image(self):
        return self.words

    def write(self, address, words):
        if not self.refuses_writes:
            self.writes.append((address, words))
            if address not in self.forgets:
                self.set(address, words)
        return not self.refuses_writes


class ManualClock:
    """It moves only when it is told to, and nothing waits on it."""

    speed = 1.0

    def __init__(self):
        self.at_s = 0.0

    def monotonic_s(self):
        return self.at_s

    def now_s(self):
        return NOON_S + self.at_s

    async def sleep(self, duration_s):
        await asyncio.sleep(0)


def serving(settings, keys, *units):
    return serve(World(Context(settings), None), keys, {keys.unit: list(units)})


@contextlib.asynccontextmanager
async def readings_of(settings, *units):
    """The site's meter, reading these registers."""
    section = settings[MeterSection]
    meter = section.open(Context(settings, ManualClock()))
    async with serving(settings, section, *units), closing(meter.readings()) as readings:
        yield readings


def model(model_id, modules=(), **raw):
    """One model's registers, laid out by pysunspec2. Other points are "not implemented"."""
    group = sunspec2.device.get_model_def(model_id)["group"]
    data = _pack(group, raw)
    data += b"".join(_pack(group["groups"][0], module) for module in modules)
    words = list(struct.unpack(f">{len(data) // 2}H", data))
    return [model_id, len(words) - 2, *words[2:]]


def _pack(group, raw):
    assert raw.keys() <= {point["name"] for point in group["points"]}
    data = b""
    for definition in group["points"]:
        point = sunspec2.device.Point(definition)
        point.value = raw.get(definition["name"])
        data += point.get_mb().ljust(2 * definition["size"], b"\0")
    return data


def chain(*models):
    return [0x5375, 0x6E53, *(word for each in models for word in each), 0xFFFF, 0]
