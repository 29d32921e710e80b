import json
import math
import random

import pytest

from agent.links import payloads
from agent.meters.mqtt import decode

SAMPLES = [
    b'[{"v": 400.0, "u": "W", "t": 1575200000000, "n": "x"}]',
    b'[{"bn": "d/", "bu": "kW", "bv": 1, "n": "a", "v": 2}, {"n": "b", "v": 3}]',
    b'{"a": {"b": [1, 2.5e3, {"value": "7"}]}}',
    b'{"LD01": {"1-1-16-7-0-255": {"-2": "424"}, "1-1-1-8-0-255": {"-2": "7216156.8"}}}',
    b"-12.5",
]


def number(payload, path=""):
    return payloads.number_in(payloads.parse(payload), path)


@pytest.mark.parametrize(
    ("payload", "path", "expected"),
    [
        (b"-12.5", "", -12.5),
        (b" +5\r\n", "", 5),
        (b'"424"', "", 424),
        (b"0", "", 0),
        (b'{"value": -3}', "", -3),
        (SAMPLES[0], "", 400),
        (b'{"v": 1.5, "u": "kW"}', "", 1500),
        (SAMPLES[1], "b", 4000),
        (SAMPLES[1], "d/a", 3000),
        (SAMPLES[2], "a.b.1", 2500),
        (SAMPLES[2], "a.b.2", 7),
        (b'{"em:0.power": 9}', "em:0.power", 9),
    ],
)
def test_a_number_is_found(payload, path, expected):
    assert number(payload, path) == expected


@pytest.mark.parametrize(
    "payload",
    [
        *(b"", b"unavailable", b"null", b"nan", b"NaN", b"-Infinity", b"1e999", b"true", b"\xff"),
        *(b"12 W", b"1,5", b"[]", b"{}", b'[{"v": null}]', b'[{"vs": "5"}]', SAMPLES[1]),
        pytest.param(b"9" * 5000, id="long"),
        pytest.param(b"[" * 100_000, id="deep"),
    ],
)
def test_anything_else_is_missing(payload):
    assert number(payload) is None


@pytest.mark.parametrize("path", ["a", "a.c", "a.b.3", "a.b.x", "a.b.0.z"])
def test_a_path_to_no_number_is_missing(path):
    assert number(SAMPLES[2], path) is None


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (b'{"bat": {"soc": 5}}', True),
        (b'{"bat": {"soc": null}}', True),
        (b'{"bat": null}', True),
        (b"unavailable", True),
        (b'[{"n": "bat.soc", "v": null}]', True),
        (b'{"bat": {"w": 5}}', False),
        (b'{"pv": 5}', False),
        (b'[{"n": "pv", "v": 5}]', False),
    ],
)
def test_a_partial_update_does_not_mention_the_other_values(payload, expected):
    assert payloads.mentions(payloads.parse(payload), "bat.soc") is expected


@pytest.mark.parametrize(
    ("style", "numbers", "expected"),
    [
        ("plain", {"": -800.0}, b"-800"),
        ("plain", {"": -0.0}, b"0"),
        ("plain", {"": 0.00005}, b"0.00005"),
        ("json", {"": 1.5}, b'{"value": 1.5}'),
        ("json", {"a.b": 1.0, "a.c": 2.0}, b'{"a": {"b": 1, "c": 2}}'),
        ("json", {'x"y': 1.0}, b'{"x\\"y": 1}'),
        ("senml", {"": -0.0}, b'[{"v": 0.0, "u": "", "t": 0, "n": ""}]'),
    ],
)
def test_numbers_are_written_as_they_are_read(style, numbers, expected):
    assert payloads.encode(style, numbers) == expected
    assert {path: number(expected, path) for path in numbers} == numbers


def random_json(rng, depth=0):
    names = ["v", "n", "u", "bn", "bu", "bv", "a", "b", "value", "-2", "1-1-16-7-0-255"]
    kind = rng.randrange(3 if depth < 4 else 1)
    if kind == 0:
        return rng.choice([None, True, 1e308, -1e308, 10**400, math.nan, 5, "kW", "a", "7", ""])
    members = [random_json(rng, depth + 1) for _ in range(rng.randrange(4))]
    return members if kind == 1 else {rng.choice(names): member for member in members}


def mutated(rng):
    data = bytearray(rng.choice(SAMPLES))
    for _ in range(rng.randrange(1, 4)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.randrange(3)] = rng.choices(b'{}[]",:.-e09\0\xff', k=rng.randrange(3))
    return bytes(data)


def test_random_payloads_give_a_finite_number_or_none():
    rng, numbers = random.Random(1), 0
    nested = [b'[{"v":1,"n":%s}]' % (b"[" * n + b"]" * n) for n in range(800, 1000)]
    made = (json.dumps(random_json(rng)).encode() for _ in range(5000))
    for payload in (*nested, *made, *(mutated(rng) for _ in range(5000))):
        path = rng.choice(["", "", "a", "a.b.1", "0.v", "b"])
        values = list(vars(decode(payload, path, 1000)).values())[:3]
        assert all(value is None or math.isfinite(value) for value in values), payload
        assert values[0] is None or payloads.mentions(payloads.parse(payload), path)
        numbers += values[0] is not None
    assert numbers > 300
