"""Schemathesis, against a PROFESS server of its own on loopback."""

import asyncio
import json
import subprocess
import sys

from tests.support.profess import api, dataset, topic
from tools.simulator.broker import HOST


async def fuzz_api(folder, broker, phases, examples):
    """Gives its report, and its exit status. ``broker`` is the port of the one allowed."""
    async with api(folder, mqtt={"port": broker}) as client:
        document = await client("GET", "/openapi.json")
        # Hosts and ids of its own making would all be refused, and what lies behind go untested.
        mqtt = document["components"]["schemas"]["Mqtt"]
        for name, value in (("host", HOST), ("url", HOST), ("port", broker)):
            mqtt["properties"][name] = {"enum": [value]}
        for methods in document["paths"].values() if "stateful" not in phases else ():
            for operation in methods.values():
                for parameter in operation["parameters"]:
                    value = await _planned_id(client) if parameter["name"] == "id" else "cost"
                    parameter["schema"] = {"type": "string", "enum": [value]}
        (folder / "openapi.json").write_text(json.dumps(document))
        command = [sys.executable, "-m", "schemathesis.cli", "run", "openapi.json"]
        command += [f"--url=http://{HOST}:{client.port}/v1", "--checks=all", "--mode=all"]
        command += [f"--phases={phases}", f"--max-examples={examples}", "--seed=9", "--no-shrink"]
        command += ["--generation-database=none", "--suppress-health-check=all"]
        done = await asyncio.to_thread(
            subprocess.run, command, cwd=folder, capture_output=True, text=True, check=False
        )
    return done.stdout + done.stderr, done.returncode


async def _planned_id(client):
    id = await client.create(dataset())
    await client.start(id)
    await client.state(id, lambda state: state["status"] == "stopped")
    await client("PUT", f"/inputs/mqtt/{id}", {"generic": {"Price_Forecast": topic("p")}})
    await client("PUT", f"/outputs/mqtt/{id}", {"ESS": {"P_ESS_Output": topic("o")}})
    return id
