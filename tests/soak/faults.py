"""The faults. Each lasts for its ``with`` block."""

import contextlib
import resource
import signal
from collections.abc import Callable
from dataclasses import dataclass

from agent.links import mqtt
from agent.routers.router import RouterSection
from tests.support.rig import running

FAST = 20  # the speed at which a fault is timed
# A broker counts its keep-alive, and Python starts, in real seconds.
REAL = 1


@dataclass(frozen=True)
class Fault:
    cause: Callable
    weight: float
    speed: float = FAST
    ends_safe: bool = False  # whether the battery must come to rest
    lasts_s: tuple[float, float] = (1, 25)

    @property
    def name(self):
        return self.cause.__name__.replace("_", " ")


@contextlib.asynccontextmanager
async def broker_restart(soak):
    await soak.broker.kill()
    soak.cables["broker"].cut()  # so that a connection is refused, as the broker's host would
    yield
    await soak.broker.start()
    await soak.cables["broker"].mend()


def _broken(cable, how):
    async def fault(soak):
        getattr(soak.cables[cable], how)()
        yield
        await soak.cables[cable].mend()

    fault.__name__ = f"{'dropped' if how == 'cut' else 'half-open'}_{cable}_link"
    return contextlib.asynccontextmanager(fault)


@contextlib.asynccontextmanager
async def silent_meter(soak):
    """It takes every request, and never answers."""
    soak.cables["meter"].mute()
    yield
    soak.cables["meter"].cut()
    await soak.cables["meter"].mend()


@contextlib.asynccontextmanager
async def _publishing(soak, payload, every_s, burst=1):
    router = soak.settings[RouterSection]

    async def publish():
        async with mqtt.connect(soak.world.context, "noise") as connection:
            while True:
                for _ in range(burst):
                    topic = soak.draw.choice([router.soc_topic, router.battery_topic, "override"])
                    await connection.publish(mqtt.Message(topic, payload()))
                await soak.clock.sleep(every_s)

    async with running(publish()):
        yield


def junk_payloads(soak):
    junk = [b"unavailable", b"", b"null", b"nan", b"1e999", b"[{}]", b'{"mode": 1}', b"[" * 5000]
    return _publishing(
        soak, lambda: soak.draw.choice([*junk, b"\xff" + soak.draw.randbytes(40)]), 1
    )


def oversized_payloads(soak):
    return _publishing(soak, lambda: b"7" * 1_000_000, 10)


def message_flood(soak):
    return _publishing(soak, lambda: b"unknown", 0, burst=100)


@contextlib.asynccontextmanager
async def clock_step(soak):
    soak.clock.change(step_s=soak.draw.choice([-600, 2 * 86400, -2 * 86400, 3600]))
    yield


@contextlib.asynccontextmanager
async def full_disk(soak):
    """No file of the daemon's can take a byte, over at least one batch of history."""
    pid, unlimited = soak.daemon.process.pid, resource.RLIM_INFINITY
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, unlimited))
    await soak.pass_time(700)
    await soak.regain_control()
    yield
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))


@contextlib.asynccontextmanager
async def sigstop(soak):
    soak.daemon.process.send_signal(signal.SIGSTOP)
    yield
    soak.daemon.process.send_signal(signal.SIGCONT)


@contextlib.asynccontextmanager
async def sigkill(soak):
    await soak.daemon.stop(signal.SIGKILL)
    yield
    await soak.start_daemon()


KILL = Fault(sigkill, 0, REAL, ends_safe=True, lasts_s=(0, 1))
FAULTS = [
    Fault(broker_restart, 10),
    Fault(_broken("broker", "cut"), 12, ends_safe=True),
    Fault(_broken("meter", "cut"), 6, ends_safe=True, lasts_s=(0, 10)),
    Fault(_broken("meter", "mute"), 4, ends_safe=True, lasts_s=(0, 10)),
    Fault(silent_meter, 4, ends_safe=True, lasts_s=(0, 10)),
    Fault(junk_payloads, 18),
    Fault(oversized_payloads, 10),
    Fault(message_flood, 10, lasts_s=(1, 10)),
    Fault(clock_step, 18, lasts_s=(1, 10)),
    Fault(full_disk, 6, lasts_s=(0, 1)),
    Fault(_broken("broker", "mute"), 1, REAL, ends_safe=True, lasts_s=(0, 2)),
    Fault(sigstop, 1, REAL, ends_safe=True, lasts_s=(0, 2)),
]
