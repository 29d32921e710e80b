"""The long soak: python -m tests.soak [DAYS [FAULTS [SEED]]]. It fails if a target is missed."""

import asyncio
import shutil
import sys
import tempfile
from pathlib import Path

import structlog

from tests.benchmarks.figure import Figure, memory_mb
from tests.soak.faults import FAULTS, KILL
from tests.soak.soak import Soak
from tests.support.rig import NOON_S

STALE_AFTER_S = 15


async def soak_for(folder, days=30, count=1000, seed=1):
    memory = []
    async with Soak(folder, shutil.which("mosquitto") or "/usr/sbin/mosquitto", seed) as soak:
        for number in range(1, count + 1):
            # A restart would hide a leak, so one process lives through all but the first tenth.
            early = number <= count // 10
            (fault,) = soak.draw.choices(FAULTS, [each.weight for each in FAULTS])
            await soak.suffer(KILL if early and number % 5 == 0 else fault)
            await soak.pass_time(
                max(0, NOON_S + 86400 * days * number / count - soak.clock.now_s())
            )
            if number > count // 10 + 5:
                memory.append(memory_mb(soak.daemon.process.pid, "VmRSS"))
            if number % 50 == 0:
                print(
                    f"{number} faults",
                    [round(mb) for mb in memory[-50::10]],
                    file=sys.stderr,
                    flush=True,
                )
    lines = [line for log in soak.logs for line in log]
    return [
        Figure("simulated days", (soak.clock.now_s() - NOON_S) / 86400, "", at_least=days),
        Figure("faults", sum(map(len, soak.to_control_s.values())), ""),
        Figure(f"setpoints outside the limits, of {soak.setpoints}", len(soak.breaches), "", 0),
        Figure("tracebacks in the log", sum("Traceback" in line for line in lines), "", 0),
        Figure("range of resident memory", max(memory) - min(memory), "MB", 5),
        *(
            Figure(f"{name} x{len(times)}: slowest safe state", max(times), "s", STALE_AFTER_S + 2)
            for name, times in sorted(soak.to_safe_s.items())
        ),
        *(
            Figure(f"{name} x{len(times)}: slowest return", max(times), "s", 35)
            for name, times in sorted(soak.to_control_s.items())
        ),
    ]


if __name__ == "__main__":
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())  # the simulator's own log
    with tempfile.TemporaryDirectory() as name:
        figures = asyncio.run(soak_for(Path(name), *map(int, sys.argv[1:])))
    print(*figures, sep="\n")
    sys.exit(any(figure.missed for figure in figures))
