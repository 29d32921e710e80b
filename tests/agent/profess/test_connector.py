import json
import re

import pytest

from agent.errors import InputError
from agent.profess.connector import settings
from agent.profess.connector.connector import translate
from tests.support.cli import COMMAND, wattkeep
from tests.support.process import daemon_process
from tests.support.profess import EXAMPLES, peer
from tests.support.rig import running

EXAMPLE = (EXAMPLES / "connector.ini").read_text()
SMX = {"1-1-16-7-0-255": {"-2": "424", "-5": "x"}, "1-1-1-8-0-255": {"-2": "7216156.8"}}


def loaded(folder, text):
    (folder / "connector.ini").write_text(text)
    return settings.load(folder / "connector.ini")


def translated(connector, document):
    payload = document if isinstance(document, bytes) else json.dumps(document).encode()
    messages = translate(connector, connector.houses[0], payload, 1000.5)
    return {each.topic: json.loads(each.payload) for each in messages}


def test_the_reports_own_file_loads(tmp_path, shared):
    paper = (shared / "papers/004_b8232f5d6080b9ba.txt").read_text()
    connector = loaded(tmp_path, re.search(r"^\[IO\]$.*?(?=^```)", paper, re.S | re.M)[0])
    (house,) = connector.houses
    assert (house.broker.host, house.topic, house.qos) == ("10.8.0.31", "EDYNA-0003/Data", 1)
    assert (connector.broker.host, len(connector.names)) == ("172.17.0.1", 23)
    found = translated(connector, SMX | {"0-0-1-0-0-255": {"-2": "12/01/2019 10:00:00"}})
    assert found["con/opt/HOUSE_SMX_1/P"] == [{"bn": "HOUSE_SMX_1/", "n": "P", "t": 1000, "v": 424}]
    assert found["con/opt/HOUSE_SMX_1/SMM_Time"][0]["vs"] == "12/01/2019 10:00:00"


@pytest.mark.parametrize("value", ["", "NaN", "1e999", None, {}, [1]])
def test_a_missing_value_is_left_out(tmp_path, value):
    found = translated(loaded(tmp_path, EXAMPLE), SMX | {"1-1-16-7-0-255": {"-2": value}})
    assert list(found) == ["con/opt/HOUSE_20/Ap"]


def test_other_levels_and_messages(tmp_path):
    text = EXAMPLE.replace("level = 2", "level = 3") + "LD01/1-0:1.7.0/-2 = In\n"
    connector = loaded(tmp_path, text)
    assert list(translated(connector, {"LD01": {"1-0:1.7.0": {"-2": 1}}})) == [
        "con/opt/HOUSE_20/In"
    ]
    for other in (SMX, b"424", b"\xff", b"[" * 100_000):
        assert not translated(connector, other)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("pub.mqtt.host", "pub.mqtt.hots", "line 6: .*Did you mean pub.mqtt.host"),
        ("channel = MQTT", "channel = ZMQ", "line 4: channel"),
        ('"qos":1}', '"qos":1', "line 12: con.topic: this is not a topic"),
        ("SMX-20/Data", "+/Data", "not a single MQTT topic"),
        ("[HOUSE_20]", "[HOUSE+20]", "cannot be part of a topic"),
        ("= P\n", "= P+\n", "line 20: .*cannot be part of a topic"),
        ("sub.mqtt.host = 127.0.0.1", "", "needs sub.mqtt.host"),
        ("[KEYS]", "", "names no value"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        loaded(tmp_path, EXAMPLE.replace(old, new))


def test_check_lists_the_topics():
    listed = wattkeep("connector", EXAMPLES / "connector.ini", "--check").stdout
    assert "SMX-20/Data 1-1-16-7-0-255/-2 -> 127.0.0.1:1883 con/opt/HOUSE_20/P\n" in listed


async def test_the_command_republishes_all_but_a_retained_message(tmp_path, broker):
    path = tmp_path / "connector.ini"
    path.write_text(EXAMPLE.replace("1883", str(broker)))
    async with peer(broker, "con/opt/#") as smx:
        await smx.send("SMX-20/Data", {"1-1-16-7-0-255": {"-2": "3000"}}, retain=True)
        async with daemon_process(path, command=(*COMMAND, "connector")) as connector:
            async with running(smx.keep_sending({"SMX-20/Data": SMX})):
                assert (await smx.hears("con/opt/HOUSE_20/P"))[0]["v"] == 424
                assert (await smx.hears("con/opt/HOUSE_20/Ap"))[0]["v"] == 7216156.8
            assert await connector.stop() == 0
