"""``wattkeep serve``: the report's Fur/Skive example, and a long run of Schemathesis."""

import asyncio
import re
import tempfile
from pathlib import Path

import structlog

from tests.benchmarks.figure import Figure, cpu_s, memory_mb
from tests.support.cli import COMMAND
from tests.support.fuzzing import fuzz_api
from tests.support.process import daemon_process
from tests.support.profess import Client, example, peer, serving_site
from tests.support.rig import running
from tools.simulator.broker import broker, free_port

READINGS = {"SoC_Value": 55, "P_Load": 900, "P_PV": 1500}
TARIFF = {"buy": "17:00-21:00 3.10\n2.20", "sell": 0.40}


def measure():
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    for part in (_fur_skive, _fuzzed):
        with tempfile.TemporaryDirectory() as name:
            yield from asyncio.run(part(Path(name), free_port()))


async def _fur_skive(folder, broker_port):
    path, port = serving_site(folder, mqtt={"port": broker_port}, tariff=TARIFF)
    readings = {f"con/opt/HOUSE_20/{name}": value for name, value in READINGS.items()}
    async with (
        broker(broker_port),
        daemon_process(path, command=(*COMMAND, "serve")) as server,
        peer(broker_port) as house,
        running(house.keep_sending(readings)),
    ):
        await server.logs("serving")
        client, pid = Client(port), server.process.pid
        figures = [Figure("resident memory, idle", memory_mb(pid), "MB")]
        id = await client.create(example("inputs"), "mqtt")
        await client("PUT", f"/outputs/mqtt/{id}", example("outputs"))
        for count, name in enumerate(("cost", "pv_use", "grid_exchange"), 1):
            before_s = cpu_s(pid)
            await client.start(id, **example("start") | {"model_name": name, "repetition": 1})
            await house.hears("output/P_Grid_Output", count)
            spent_s = cpu_s(pid) - before_s
            figures.append(Figure(f"CPU time, 1440 steps, {name}", spent_s, "s", at_most=60))
            figures.append(Figure(f"peak resident memory after {name}", memory_mb(pid), "MB"))
    return figures


async def _fuzzed(folder, broker_port):
    cases = failed = 0
    async with broker(broker_port):
        for phases in ("coverage,fuzzing", "stateful"):
            (own := folder / phases).mkdir()
            report, status = await fuzz_api(own, broker_port, phases, 30)
            cases += int(re.search(r"(\d+) generated", report)[1])
            if status:
                failed += 1
                print(report)
    return Figure("Schemathesis: cases", cases, ""), Figure("its runs that failed", failed, "", 0)
