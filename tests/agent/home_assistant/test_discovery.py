"""What Home Assistant would see on a real broker. Its templates are Jinja, and are run here."""

import asyncio
import contextlib
import json
import re
import signal
from datetime import UTC, datetime

import aiomqtt
import jinja2
import pytest

from agent.home_assistant.discovery import announcements
from agent.settings.sections.mqtt import MqttSection
from agent.web.status import ENERGIES
from tests.support.process import daemon_process
from tests.support.rig import running, simulated, until
from tests.support.sites import load_site
from tests.support.web import TARIFF

ON = {"discovery": "yes"}
CONFIG = "homeassistant/device/wattkeep_home/config"
STATE, ENERGY, AVAILABILITY = (f"wattkeep/home/{n}" for n in ("state", "energy", "availability"))
# From Home Assistant's documentation of sensors: each class's units, and its state classes.
CLASSES = {
    "power": ({"W", "kW"}, {"measurement"}),
    "battery": ({"%"}, {"measurement"}),
    "energy": ({"Wh", "kWh", "MWh"}, {"total", "total_increasing"}),
}


def render(template, **names):
    return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(**names)


class Onlooker:
    def __init__(self, client):
        self.client = client
        self.heard = {}

    async def listen(self):
        async for message in self.client.messages:
            self.heard.setdefault(message.topic.value, []).append(message.payload.decode())

    def last(self, topic):
        return self.heard.get(topic, [None])[-1]

    def state(self, key):
        config = json.loads(self.last(CONFIG))
        entity = config | config["components"][key]
        payload = self.last(entity["state_topic"])
        return payload and render(entity["value_template"], value_json=json.loads(payload))


@contextlib.asynccontextmanager
async def onlooker(settings):
    async with aiomqtt.Client("127.0.0.1", settings[MqttSection].port) as client:
        await client.subscribe([("homeassistant/#", 0), ("wattkeep/#", 0)])
        watching = Onlooker(client)
        async with running(watching.listen()):
            yield watching


def test_the_message_follows_the_documented_rules(tmp_path):
    sections = {"site": {"name": "{{ 1 }}/+"}, "mqtt": {"override_topic": "set"}}
    (config,) = announcements(load_site(tmp_path, tariff=TARIFF, **sections), "1.0")
    entities = config["components"]
    assert config["origin"]["name"] and config["device"]["identifiers"] == ["wattkeep_home"]
    assert json.dumps(config).count("{{ 1 }}/+") == 1 == config["device"]["name"].count("{{")
    assert len({entity["unique_id"] for entity in entities.values()}) == len(entities)
    for key, entity in entities.items():
        assert re.fullmatch(r"[\w-]+", key) and entity["name"]
        if entity["platform"] == "sensor" and "device_class" in entity:
            units, state_classes = CLASSES[entity["device_class"]]
            assert entity["unit_of_measurement"] in units
            assert entity["state_class"] in state_classes
    assert {key for key, e in entities.items() if e.get("device_class") == "energy"} == {*ENERGIES}
    assert (
        len(render(entities["reason"]["value_template"], value_json={"reason": "x" * 300})) == 255
    )


@pytest.mark.parametrize(("control", "shown"), [("starting", "OFF"), ("running", "ON")])
def test_a_start_is_no_problem(tmp_path, control, shown):
    template = announcements(load_site(tmp_path), "1.0")[-1]["components"]["problem"]
    status = {"control": control, "health": {"meter": None, "history": "the disk is full"}}
    assert render(template["value_template"], value_json=status) == shown


def test_what_the_site_does_not_allow_is_withdrawn(tmp_path):
    first, last = announcements(load_site(tmp_path), "1.0")
    assert first["components"]["override"] == {"platform": "select"}
    assert first["components"].keys() - last["components"] == {
        "override",
        "buy_price",
        "sell_price",
    }


async def test_states_the_override_a_restart_of_home_assistant_and_a_stop(tmp_path):
    mqtt = {"override_topic": "wattkeep/home/override"}
    settings = load_site(tmp_path, home_assistant=ON, tariff=TARIFF, mqtt=mqtt)
    async with simulated(settings, pv_w=2500, speed=20) as site, onlooker(settings) as seen:
        kept = json.dumps(dict.fromkeys(ENERGIES, 7_000_000))
        await seen.client.publish(ENERGY, kept, qos=1, retain=True)
        async with site.controlled():
            await until(lambda: seen.last(STATE) and seen.state("battery_w") == "2000")
            expected = {"pv_w": "2500", "strategy": "self_consumption", "buy_price": "0.3"}
            expected |= {"problem": "OFF", "override": "auto"}
            assert {key: seen.state(key) for key in expected} == expected
            assert seen.last(AVAILABILITY) == "online"

            select = json.loads(seen.last(CONFIG))["components"]["override"]
            now = datetime.fromtimestamp(site.world.context.clock.now_s(), UTC)
            command = render(select["command_template"], value="hold", now=lambda: now)
            await seen.client.publish(select["command_topic"], command)
            await until(lambda: seen.state("override") == "hold")
            await site.settles(battery_w=0)
            assert "manual override" in seen.state("reason")

            await seen.client.publish("homeassistant/status", "online")
            await until(lambda: len(seen.heard[CONFIG]) == 2 and len(seen.heard[ENERGY]) > 1)
        await until(lambda: seen.last(AVAILABILITY) == "offline")
    assert min(json.loads(each)["pv_wh"] for each in seen.heard[ENERGY]) == 7_000_000
    assert float(seen.state("pv_wh")) == pytest.approx(7000, abs=1)


async def test_a_killed_daemon_becomes_unavailable(tmp_path, broker):
    settings = load_site(tmp_path, home_assistant=ON, mqtt={"port": broker})
    async with onlooker(settings) as seen, daemon_process(settings.path) as daemon:
        await until(lambda: seen.last(STATE))
        assert (seen.last(AVAILABILITY), seen.state("grid_w")) == ("online", "None")
        await daemon.stop(signal.SIGKILL)
        await until(lambda: seen.last(AVAILABILITY) == "offline")


@pytest.mark.parametrize(("section", "dry_run"), [({}, False), (ON, True)])
async def test_nothing_is_published_unasked_or_in_a_dry_run(tmp_path, section, dry_run):
    settings = load_site(tmp_path, home_assistant=section)
    async with simulated(settings, speed=20) as site, onlooker(settings) as seen:
        async with site.controlled(read_only=dry_run):
            await until(lambda: site.daemon.view.moment and site.daemon.view.moment.order)
            await asyncio.sleep(0.2)
        assert not seen.heard
        assert not (tmp_path / "data" / "energy-totals.json").exists()
