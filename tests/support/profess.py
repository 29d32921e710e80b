"""The PROFESS server on loopback, a client for it, and a peer on its broker."""

import asyncio
import contextlib
import json

import aiomqtt

from agent.clock import Clock
from agent.links.context import Context
from agent.links.tasks import cancellable
from agent.profess import server
from agent.settings import site_file
from tests.support.paths import ROOT
from tests.support.rig import NOON_S, running, until
from tests.support.sites import write_site
from tests.support.web import ask
from tools.simulator.broker import HOST, free_port, is_listening

EXAMPLES = ROOT / "config/profess"
BATTERY = {"ESS_Capacity": 4000, "ESS_Max_Charge_Power": 2000, "ESS_Max_Discharge_Power": 2000}
ONCE = {"control_frequency": 60, "horizon_in_steps": 4, "dT_in_seconds": 3600, "repetition": 1}


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())


def dataset(load_w=(500,) * 4, pv_w=(0,) * 4, soc_pct=50, **meta):
    return {
        "load": {"P_Load": list(load_w)},
        "photovoltaic": {"P_PV": list(pv_w)},
        "ESS": {"SoC_Value": soc_pct, "meta": BATTERY | {"ESS_Min_SoC": 0} | meta},
    }


def topic(name, **mqtt):
    return {"mqtt": {"host": HOST, "topic": name, "qos": 1} | mqtt}


class HandClock:
    """It stands still until it is moved, and its waits are a hundred times shorter."""

    def __init__(self):
        self.elapsed_s = 0.0
        self.clock = Clock(lambda: NOON_S + self.elapsed_s, lambda: self.elapsed_s, 100)


class Client:
    def __init__(self, port):
        self.port = port

    async def __call__(self, method, path, document=None, status=200, **options):
        reply = await ask(self.port, f"/v1{path}", document, method=method, **options)
        assert reply.status == status, reply.text
        return reply.json

    async def create(self, document, part="dataset"):
        return await self("POST", f"/inputs/{part}", document, 201)

    async def start(self, id, **config):
        await self("PUT", f"/optimization/start/{id}", ONCE | config)

    async def state(self, id, holds=lambda state: True):
        """As soon as it holds. The count only ends a failing test."""
        for _ in range(2000):
            if holds(state := (await self("GET", "/optimization/status"))["status"][id]):
                return state
            await asyncio.sleep(0.02)
        raise AssertionError(state)

    async def waits_for(self, id, *words):
        def holds(state):
            waiting_for = state["waiting_for"]
            named = all(word in " ".join(waiting_for) for word in words)
            return named and not any("connecting" in each for each in waiting_for)

        return await self.state(id, holds)

    async def planned(self, document, **config):
        """Each output's values, after one run."""
        await self.start(id := await self.create(document), **config)
        await self.state(id, lambda state: state["status"] == "stopped")
        result = await self("GET", f"/outputs/{id}")
        return {name: list(values.values()) for name, values in result.items()}


def serving_site(folder, **sections):
    web = {"listen": f"{HOST}:{(port := free_port())}"} | sections.pop("web", {})
    return write_site(folder, web=web, **sections), port


@contextlib.asynccontextmanager
async def api(folder, clock=None, **sections):
    path, port = serving_site(folder, **sections)
    context = Context(site_file.load(path, (), server.SECTIONS), clock or HandClock().clock)
    async with running(server.serve(context)) as task:
        await until(lambda: task.done() or is_listening(port))
        yield task.result() if task.done() else Client(port)


class Peer:
    def __init__(self, client):
        self._client = client
        self.heard = {}

    async def send(self, name, document, retain=False):
        payload = document if isinstance(document, str | bytes) else json.dumps(document)
        await cancellable(self._client.publish(name, payload, 1, retain))

    async def keep_sending(self, documents):
        while True:
            for name, document in documents.items():
                await self.send(name, document)
            await asyncio.sleep(0.05)

    async def hears(self, name, count=1):
        await until(lambda: len(self.heard.get(name, ())) >= count, lambda: str(self.heard))
        return self.heard[name][count - 1]

    async def listen(self):
        async for message in self._client.messages:
            self.heard.setdefault(message.topic.value, []).append(json.loads(message.payload))


@contextlib.asynccontextmanager
async def peer(port, subscription="output/#", **login):
    async with aiomqtt.Client(HOST, port, **login) as client:
        await client.subscribe(subscription, 1)
        async with running((found := Peer(client)).listen()):
            yield found
