"""The MQTT router with topics and payloads other than the Storage4Grid router's."""

import asyncio
import json

import pytest

from agent.errors import InputError
from agent.links.mqtt import Message
from agent.routers.mqtt import MqttRouter
from agent.routers.router import Report, RouterSection
from strategies.control.snapshot import Command
from tests.support.rig import running
from tests.support.sites import load_site
from tests.support.virtual_time import VirtualTime

STATE = {
    **dict.fromkeys(("soc_topic", "battery_topic", "pv_topic"), "state"),
    **{"soc_path": "bat.soc", "battery_path": "bat.kw", "pv_path": "pv"},
    **{"soc_scale": 100, "battery_scale": 1000, "battery_positive": "discharge"},
}
PLAIN = {
    **{"payload": "plain", "setpoint_topic": "set", "pv_limit_topic": "limit"},
    **{"pv_release_topic": "limit", "pv_release_value": 100, "pv_limit_scale": 50},
}
ONE_TOPIC = {
    **dict.fromkeys(("setpoint_topic", "pv_limit_topic", "pv_release_topic"), "set"),
    **{"setpoint_path": "bat.kw", "setpoint_scale": 1000, "pv_limit_path": "pv"},
    **{"payload": "json", "pv_release_value": 9000},
}
FULL = b'{"bat": {"soc": 0.5, "kw": 1.2}, "pv": "300"}'


def section(tmp_path, keys):
    return load_site(tmp_path, router=keys)[RouterSection]


@pytest.mark.parametrize(
    ("keys", "pv_limit_w", "expected"),
    [
        (PLAIN, 2500, {"set": -800, "limit": 50}),
        (PLAIN | {"battery_positive": "discharge"}, None, {"set": 800, "limit": 100}),
        (PLAIN | {"payload": "json"}, 0, {"set": {"value": -800}, "limit": {"value": 0}}),
        (ONE_TOPIC, 2500, {"set": {"bat": {"kw": -0.8}, "pv": 2500}}),
        (ONE_TOPIC, None, {"set": {"bat": {"kw": -0.8}, "pv": 9000}}),
    ],
)
def test_a_command_is_sent_as_the_bridge_wants_it(tmp_path, keys, pv_limit_w, expected):
    messages = section(tmp_path, keys).messages(Command(-800, pv_limit_w))
    assert {each.topic: json.loads(each.payload) for each in messages} == expected
    assert not any(each.retained for each in messages)


class Script:
    """A connection on which messages arrive at given seconds."""

    def __init__(self, *timed):
        self.timed = timed

    async def messages(self, *topics, retained=False):
        for at_s, message in self.timed:
            await asyncio.sleep(at_s - asyncio.get_running_loop().time())
            if message.topic in topics and (retained or not message.retained):
                yield message
        await asyncio.sleep(1000)


def reports(tmp_path, keys, *timed):
    """The last report of each second, for a minute."""
    time, seen = VirtualTime(), {}

    async def listen():
        async for report in MqttRouter(
            section(tmp_path, keys), Script(*timed), time.clock
        ).reports():
            seen[int(time.elapsed_s)] = report

    async def minute():
        async with running(listen()):
            await asyncio.sleep(59.5)

    time.run(minute())
    return seen


def test_one_json_topic_carries_every_value(tmp_path):
    timed = (0, Message("state", FULL, True)), (1, Message("state", FULL))
    partial = (2, Message("state", b'{"pv": 7}'))
    assert reports(tmp_path, STATE, *timed, partial) == {
        1: Report(50, -1200, 300),
        2: Report(pv_w=7),
    }


def test_a_negative_battery_scale_turns_the_report_alone(tmp_path):
    keys = STATE | PLAIN | {"battery_scale": -1000}
    assert reports(tmp_path, keys, (0, Message("state", FULL)))[0].battery_w == 1200
    assert section(tmp_path, keys).messages(Command(500, None))[0].payload == b"-500"


def test_unchanged_values_stay_fresh_only_while_the_bridge_is_online(tmp_path):
    seen = reports(
        tmp_path,
        STATE | {"availability_topic": "status"},
        (0, Message("state", FULL, True)),
        (5, Message("status", b"Online", True)),
        (30, Message("state", b'{"pv": 7}')),
        (35, Message("state", b'{"bat": {"soc": "unavailable"}}')),
        (40, Message("status", b"offline")),
        (50, Message("status", b'{"state": "online"}')),
    )
    assert min(seen) == 5
    assert {seen[second] for second in range(5, 30)} == {Report(50, -1200, 300)}
    assert (seen[34], seen[39]) == (Report(50, -1200, 7), Report(None, -1200, 7))
    assert not seen.keys() & range(41, 50)
    assert seen[59] == Report()  # what it said before it went away counts no more


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"battery_scale": 0}, "every value would be 0"),
        (STATE | {"pv_path": ""}, "nothing tells them apart"),
        (ONE_TOPIC | {"pv_limit_path": "bat"}, "nothing tells them apart"),
        (ONE_TOPIC | {"payload": "plain"}, "cannot hold both"),
        (PLAIN | {"pv_topic": "limit"}, "read back as a measurement"),
        (PLAIN | {"pv_limit_topic": ""}, "Storage4Grid router's topic"),
        (PLAIN | {"pv_release_topic": ""}, "curtailment would never end"),
        (PLAIN | {"pv_release_value": ""}, "a PV limit of 150 W"),
    ],
)
def test_topics_that_cannot_work_are_refused_at_load(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        section(tmp_path, keys)
