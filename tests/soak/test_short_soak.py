"""Each fault once. ``make soak`` is the long run, and the one that times the responses."""

import pytest

from agent.history.store import FILE_NAME, Store
from tests.soak.faults import FAULTS, KILL
from tests.soak.soak import Soak


@pytest.mark.timeout(240)
async def test_control_returns_after_every_kind_of_fault(tmp_path, program):
    async with Soak(tmp_path, program("mosquitto"), seed=1) as soak:
        for fault in soak.draw.sample([KILL, *FAULTS], len(FAULTS) + 1):
            await soak.suffer(fault)
            await soak.pass_time(400)
        assert await soak.daemon.stop() == 0
    log = "".join(line for lines in soak.logs for line in lines)
    assert soak.breaches == []
    assert "Traceback" not in log
    assert "cannot be written" in log
    store = Store(tmp_path / "data" / FILE_NAME)
    store.verify()
    assert sum(day.measured_s for day in store.days().values()) > 600
