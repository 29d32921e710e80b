"""Smart meters for tests: keys, the published frames, and a meter on a real port."""

import contextlib
import json
import time
from dataclasses import dataclass, field

from agent.clock import Clock
from agent.daemon.links import closing
from agent.links.context import Context
from agent.meters.dlms.security import Keys
from agent.meters.meter import MeterReading, MeterSection
from tests.support.paths import SHARED
from tests.support.sites import load_site
from tools.simulator.broker import free_port
from tools.simulator.devices import dlms
from tools.simulator.stream_port import stream_port
from tools.simulator.world import World

KEYS = Keys(bytes(range(16)), bytes(range(16, 32)))
OTHER_KEY = bytes(range(32, 48))
EXPORTING = MeterReading(-1234.5, 5000, 700)
_EXPECTED = SHARED / "frames" / "expected.json"
# Without the shared folder, one case stands in so that the test is skipped with a reason.
PUBLISHED = json.loads(_EXPECTED.read_text()) if _EXPECTED.exists() else {"absent": {}}


def key_files(folder, keys=KEYS):
    """The settings that name these keys."""
    files = {"key_file": keys.key, "auth_key_file": keys.auth_key}
    return {name: secret(folder, key.hex()) for name, key in files.items() if key}


def secret(folder, text):
    (folder / f"secret-{text}").write_text(text + "\n")
    return f"secret-{text}"


def tcp():
    return f"tcp://127.0.0.1:{free_port()}"


def context_for(folder, speed=1000, **meter):
    clock = Clock.accelerated(speed, time.time(), time.time())
    return Context(load_site(folder, meter=meter), clock)


def opened(context):
    return closing(context.settings[MeterSection].open(context).readings())


async def first_reading(context):
    async with opened(context) as readings:
        return await anext(readings)


def port_for(context, new_peer=lambda: lambda _: b""):
    """The device's end of the meter's address."""
    return stream_port(World(context, None), context.settings[MeterSection].address, new_peer)


@dataclass
class Bench:
    """A simulated DLMS meter whose reading and answers a test can change."""

    reading: MeterReading = EXPORTING
    cosem: object = None
    tamper: object = lambda reply: reply
    heard: list = field(default_factory=list)


@contextlib.asynccontextmanager
async def dlms_bench(context):
    section, bench = context.settings[MeterSection], Bench()
    bench.cosem = dlms.cosem_for(section, lambda: bench.reading)

    def new_peer():
        serve = dlms.connection(section, bench.cosem)

        def answer(data):
            bench.heard.append(data)
            return bench.tamper(serve(data))

        return answer

    async with port_for(context, new_peer):
        yield bench


def converse(talk, answer, chunk=4096):
    """Hold a conversation with no I/O. Raises ``TimeoutError`` if it waits for what never comes."""
    pending = b""
    try:
        outgoing = next(talk)
        while True:
            pending += answer(outgoing) if outgoing else b""
            if not pending:
                raise TimeoutError
            arrived, pending = pending[:chunk], pending[chunk:]
            outgoing = talk.send(arrived)
    except StopIteration as end:
        return end.value


def mutated(rng, data):
    """One to three flips, cuts, insertions or repeats."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 2, 9, 60])
        special = bytes([rng.choice(b"\x00\x01\x02\x09\x0f\x7e\x68\x81\x82\x84\xdb\xe0\xff/!\n")])
        same = data[at : at + size]
        data[at : at + size] = rng.choice(
            [rng.randbytes(size), b"", special * size, same * 2, special + same]
        )
    return bytes(data)
