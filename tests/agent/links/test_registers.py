import math
import random

import pytest

from agent.links.registers import Register

FORMATS = ["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]


def decode(words, format, **keys):
    return Register(address=0, format=format, **keys).decode([int(w, 16) for w in words.split()])


def test_a_negative_value_from_a_low_word_first_meter():
    assert decode("FC2D FFFF", "int32", word_order="low_first") == -979
    assert decode("FC2D FFFF", "int32") < -64e6


@pytest.mark.parametrize(
    ("words", "format"),
    [
        ("8000 0000", "int32"),
        ("7FFF FFFF", "int32"),
        ("FFFF FFFF", "uint32"),
        ("8000", "int16"),
        ("FFFF", "uint16"),
        ("8000 0000 0000 0000", "int64"),
        ("FFFF FFFF FFFF FFFF", "uint64"),
        ("7FC0 0000", "float32"),
        ("FFFF FFFF", "float32"),
        ("FF80 0000", "float32"),
    ],
)
def test_no_value_is_missing_in_either_word_order(words, format):
    assert decode(words, format, scale=0.1) is None
    assert decode(" ".join(words.split()[::-1]), format, word_order="low_first") is None


def test_zero_and_minus_one_are_values():
    assert decode("0000 0000", "int32") == 0
    assert decode("FFFF FFFF", "int32") == -1


def test_phases_add_up_unless_one_is_missing():
    assert decode("0064 FF38 000A", "int16", phases=3) == -90
    assert decode("0064 8000 000A", "int16", phases=3) is None


def test_a_value_too_large_to_encode_never_wraps_or_becomes_no_value():
    register = Register(address=0, format="int16")
    assert register.decode(register.encode(1e6)) == 32766
    assert register.decode(register.encode(-1e6)) == -32767


@pytest.mark.parametrize("format", FORMATS)
def test_random_words_give_a_finite_number_or_none(format):
    rng = random.Random(format)
    for _ in range(1000):
        order, scale = rng.choice(["high_first", "low_first"]), rng.choice([1, -0.1, 1e12])
        register = Register(address=0, format=format, word_order=order, scale=scale)
        edges = [0, 0x7FFF, 0x7FEF, 0x8000, 0xFFFF]
        words = [rng.choice([*edges, *rng.choices(range(65536), k=5)]) for _ in range(4)]
        value = register.decode(words[: register.count])
        if value is not None:
            assert math.isfinite(value)
            assert register.decode(register.encode(value)) == pytest.approx(value)
