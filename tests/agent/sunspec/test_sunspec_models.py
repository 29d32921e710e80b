import contextlib
import math
import random

import pytest
import sunspec2.device

from agent.errors import DeviceError
from agent.links.modbus import RefusedError
from agent.routers.sunspec import dc_powers
from agent.sunspec import models
from agent.sunspec.device import MAX_MODELS, discover
from tests.support.registers import chain, model
from tools.simulator.devices.sunspec import LENGTHS


def published(model_id):
    """pysunspec2's points as (offset, type, scale factor), with one module's after the rest."""
    group = sunspec2.device.get_model_def(model_id)["group"]
    offset, points = 0, {}
    for each in (group, *group.get("groups", ())):
        for point in each["points"]:
            points.setdefault(point["name"], (offset, point["type"], point.get("sf")))
            offset += point["size"]
    return points, offset


@pytest.mark.parametrize("model_id", models.POINTS)
def test_every_point_agrees_with_pysunspec2(model_id):
    points, _ = published(model_id)
    ours = {name: (p.offset, p.type, p.factor) for name, p in models.POINTS[model_id].items()}
    assert ours == {name: points[name] for name in ours}


def test_modules_and_simulated_lengths_agree_with_pysunspec2():
    points, end = published(160)
    assert end == models.FIRST_MODULE + models.MODULE_SIZE
    assert points["IDStr"][0] == models.FIRST_MODULE + models.LABEL.start
    assert points["DCA"][0] == models.FIRST_MODULE + models.LABEL.stop
    for model_id in LENGTHS.keys() - {1}:  # model 1 may leave out its padding
        assert LENGTHS[model_id] == model(model_id, [{}] * 4 if model_id == 160 else ())[1]


def mppt(*modules):
    listed = [{"IDStr": label, "DCW": raw} for label, raw in modules]
    return models.Model(model(160, listed, N=len(listed), DCW_SF=-1))


def test_the_battery_is_found_by_its_labels_or_else_by_position():
    strings = [("MPPT 1", 10_000), ("MPPT 2", 5000), ("MPPT 3", None)]
    assert dc_powers(mppt(*strings, ("StCha 4", 0), ("StDisCha 5", 7000))) == (-700, 1500)
    assert dc_powers(mppt((None, 10), (None, 20), (None, 400), (None, 0))) == (40, 3)
    assert dc_powers(mppt(*[(None, None)] * 3, (None, 0))) == (None, None)
    with pytest.raises(DeviceError, match="not among the inverter's 3 DC modules"):
        dc_powers(mppt(*strings))


class Memory:
    where = "the test's device"

    def __init__(self, words, endless):
        self.words, self.endless, self.reads = words, endless, 0

    async def read(self, address, count):
        assert 0 < count <= 125
        assert address + count <= 65536
        self.reads += 1
        words = self.words[max(0, address - 40000) :][:count]
        if len(words) < count and not self.endless:
            raise RefusedError("refused")
        return words + [self.endless] * (count - len(words))


async def test_a_damaged_map_never_crashes_or_traps_discovery():
    rng, values = random.Random(1), 0
    parts = [model(203, W=5, W_SF=0), model(213, W=5), model(123), model(124), model(121)]
    parts.append(mppt(*[("", 1)] * 4).words)
    for _ in range(600):
        some = [list(part) for part in rng.sample(parts, 4)]
        for part in rng.choices(some, k=rng.randrange(8)):
            at = rng.choice([0, 1, 8, rng.randrange(len(part))])
            part[at] = rng.choice([0, 1, 4, 160, 0x7FFE, 0x8000, 0xFFFF, rng.randrange(65536)])
        memory = Memory(chain(*some)[: rng.choice([None, -2, 60])], rng.choice([0, 1, 203]))
        device = await discover(memory)
        assert memory.reads <= MAX_MODELS + 1
        for model_id in device.places.keys() & models.POINTS.keys():
            with contextlib.suppress(DeviceError):
                read = await device.read(model_id)
                found = [read.value(name) for name in models.POINTS[model_id]]
                found += dc_powers(read) if model_id == 160 else ()
                assert all(value is None or math.isfinite(value) for value in found)
                values += any(found)
    assert values > 200
