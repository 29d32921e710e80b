import asyncio
import json
import random

import pytest

from agent.errors import DeviceError
from agent.meters.dlms import counter as module
from agent.meters.dlms.counter import Counter


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "counter.json"


@pytest.fixture
def writes(monkeypatch):
    done, write = [], module.write_atomically
    monkeypatch.setattr(module, "write_atomically", lambda *a: done.append(a) or write(*a))
    return done


async def nonces(counter, count):
    await counter.catch_up(0)
    taken = []
    for _ in range(count):
        await counter.top_up()
        taken.append((counter.title, counter.take()))
    return taken


async def test_power_cuts_at_any_moment_repeat_no_value(path, monkeypatch):
    rng, write, used = random.Random(1), module.write_atomically, []

    def cut(*arguments):
        luck = rng.random()
        if luck > 0.15:
            write(*arguments)
        if luck < 0.3:
            raise OSError(5, "the power failed")

    monkeypatch.setattr(module, "write_atomically", cut)
    for _ in range(40):
        counter = Counter(path)
        try:
            await counter.catch_up(0)
            for _ in range(rng.choice([1, 255, 256, 2000])):
                await counter.top_up()
                used.append(counter.take())
        except DeviceError as error:
            assert "nothing is encrypted without it" in str(error)
    assert len(used) > 5000 and used == sorted(set(used))


async def test_users_of_one_file_share_no_value(path):
    taken = await asyncio.gather(*(nonces(Counter(path), 1500) for _ in range(8)))
    assert len({value for each in taken for _, value in each}) == 8 * 1500


async def test_a_reconnect_goes_above_what_another_process_used(path):
    daemon = Counter(path)
    taken = [*await nonces(daemon, 5), *await nonces(Counter(path), 5), *await nonces(daemon, 5)]
    assert taken == sorted(set(taken))


async def test_a_day_of_polling_or_of_reconnecting_writes_little(path, writes):
    counter = Counter(path)
    await nonces(counter, 2 * 86_400)
    assert len(writes) == 7
    for _ in range(200):
        await nonces(counter, 1)
    assert len(writes) == 7


async def test_another_folder_or_a_lost_file_repeats_no_nonce(path):
    running = Counter(path)
    taken = await nonces(running, 9) + await nonces(Counter(path.with_name("other")), 9)
    path.unlink()
    taken += await nonces(Counter(path), 9)
    with pytest.raises(DeviceError, match="was replaced"):
        for _ in range(300):
            await running.top_up()
            taken.append((running.title, running.take()))
    taken += await nonces(running, 9)
    assert len(set(taken)) == len(taken)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "damaged"),
        ("[]", "damaged"),
        ({"next": -1}, "damaged"),
        ({"next": 1.5}, "damaged"),
        ({"system_title": "00"}, "damaged"),
        ({"version": 2}, "newer wattkeep"),
        ({"next": 2**32 - 1}, "used up"),
    ],
)
async def test_a_file_that_cannot_be_trusted_is_refused_and_left(path, content, message):
    if isinstance(content, dict):
        content = json.dumps({"version": 1, "system_title": "00" * 8, "next": 5} | content)
    path.parent.mkdir()
    path.write_text(content)
    with pytest.raises(DeviceError, match=message):
        await nonces(Counter(path), 1)
    assert path.read_text() == content
