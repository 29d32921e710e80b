import asyncio
import json

import pytest

from agent.daemon.links import closing
from agent.links import mqtt
from agent.links.context import Context
from agent.meters.meter import MeterReading, MeterSection
from agent.meters.mqtt import decode
from tests.support.sites import load_site


def smx(**values):
    return {f"1-1-{code[1:].replace('_', '-')}-255": {"-2": text} for code, text in values.items()}


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (smx(c16_7_0="424", c1_8_0="7216156.8"), MeterReading(424, 7216156.8)),
        ({"SMX": {"LD01": smx(c16_7_0="-5", c2_8_0="9")}}, MeterReading(-5, None, 9)),
        (smx(c1_7_0="10", c2_7_0="250"), MeterReading(-240)),
        (smx(c1_7_0="10"), MeterReading(None)),
        (smx(c16_7_0=""), MeterReading(None)),
        ("424", MeterReading(424)),
        ([{"n": "grid", "v": -1.5, "u": "kW"}], MeterReading(-1500)),
    ],
)
def test_a_message_is_decoded_with_no_path(document, expected):
    assert decode(json.dumps(document).encode()) == expected


def test_a_path_and_a_scale():
    assert decode(b'{"em": {"kw": -1.25}}', "em.kw", 1000).grid_w == -1250


async def test_a_retained_reading_is_skipped_and_a_live_one_is_read(tmp_path, broker):
    settings = load_site(tmp_path, meter={"type": "mqtt", "topic": "grid"}, mqtt={"port": broker})
    context = Context(settings)
    async with (
        mqtt.connect(context, "test") as publisher,
        closing(settings[MeterSection].open(context).readings()) as readings,
    ):
        await publisher.publish(mqtt.Message("grid", b"3000", retained=True), confirmed=True)
        first = asyncio.ensure_future(anext(readings))
        while not (await asyncio.wait([first], timeout=0.05))[0]:
            await publisher.publish(mqtt.Message("grid", b"120"))
        assert first.result() == MeterReading(120)
