"""The router against a GX whose registers are written out here."""

import contextlib

import pytest

from agent.daemon.links import closing
from agent.errors import DeviceError, InputError
from agent.links.context import Context
from agent.routers.router import Report, RouterSection
from strategies.control.snapshot import Command
from tests.support.registers import Fixed, ManualClock, serving
from tests.support.sites import load_site
from tools.simulator.broker import free_port

EXPORT = {"allow_export_setpoint": "yes"}
PLANNER = {"strategy": {"name": "milp"}, "tariff": {"buy": 0.3, "sell": 0.1}}


def gx():
    pv = {808: [100, 0, 20, 3, 0, 0], 850: [1000]}
    return Fixed({**pv, 842: "FE0C 0037", 2700: [50], 2716: "FFFF F060", 2902: [1]})


def site(tmp_path, router=(), **sections):
    keys = {"type": "victron", "address": f"tcp://127.0.0.1:{free_port()}", **dict(router)}
    return load_site(tmp_path, router=keys, **sections)


@contextlib.asynccontextmanager
async def connected(settings, device, read_only=False):
    section, context = settings[RouterSection], Context(settings, ManualClock(), read_only)
    assert section.unit == 100
    async with (
        serving(settings, section, device),
        section.connect(context, Command(0, None)) as router,
    ):
        yield router


async def test_an_onlooker_reads_and_never_writes(tmp_path):
    device = gx()
    async with (
        connected(site(tmp_path), device, read_only=True) as router,
        closing(router.reports()) as reports,
    ):
        assert await anext(reports) == Report(55, -500, 1123)
        device.set(843, "FFFF")
        device.set(850, "FFFF")
        assert await anext(reports) == Report(None, -500, None)
    assert device.writes == []


async def test_only_the_volatile_setpoint_is_written_and_it_is_cleared_at_both_ends(tmp_path):
    device = gx()
    async with connected(site(tmp_path), device) as router:
        for _ in range(100):
            await router.send(Command(800, None, 70_000))
    assert device.writes == [(2716, [0, 0]), *[(2716, [1, 0x1170])] * 100, (2716, [0, 0])]


@pytest.mark.parametrize(
    ("router", "limits", "grid_w", "words"),
    [
        ({}, {}, None, [0, 0]),  # the safe state is the GX's own mode
        ({}, {}, 0.2, [0, 1]),  # 0 would be the GX's own setpoint
        ({}, {}, -2000, [0, 1]),
        (EXPORT, {}, -2000, [0xFFFF, 0xF830]),
        (EXPORT | {"device_limits_export": "yes"}, {"max_export_w": 256}, -2000, [0xFFFF, 0xFF00]),
        ({}, {"max_import_w": 5000}, 7000, [0, 5000]),
    ],
)
async def test_a_setpoint_may_safely_stay_for_good(tmp_path, router, limits, grid_w, words):
    device = gx()
    async with connected(site(tmp_path, router, site=limits), device) as connection:
        await connection.send(Command(0, None, grid_w))
        assert device.writes[1:] == [(2716, words)]


async def test_a_gx_that_would_ignore_the_setpoint_is_explained_and_left_alone(tmp_path):
    external, old = gx(), gx()
    external.set(2902, [3])
    del old.words[2716]
    for device, cause in (external, "External control"), (old, "Venus OS 3.50"):
        with pytest.raises(DeviceError, match=cause):
            async with connected(site(tmp_path), device):
                pass
        assert device.writes == []


@pytest.mark.parametrize(
    ("router", "sections", "cause"),
    [
        ({}, {"strategy": {"name": "unircon"}}, "device_limits_export = yes"),
        ({}, {"battery": {"charge_from_grid": "no"}}, "charges from the grid"),
        (EXPORT, {"battery": {"discharge_to_grid": "no"}}, "discharges to the grid"),
        ({}, PLANNER, "sells from the battery"),
        ({}, {"battery": {"max_soc_pct": 90}}, "would pass max_soc_pct"),
        (EXPORT, {"battery": {"max_soc_pct": 90}, "site": {"max_export_w": 9}}, "pass max_soc_pct"),
    ],
)
def test_a_promise_that_a_gx_cannot_keep_is_refused_at_load(tmp_path, router, sections, cause):
    with pytest.raises(InputError, match=cause):
        site(tmp_path, router, **sections)


def test_the_fixes_that_are_offered_load(tmp_path):
    assert site(tmp_path, battery={"discharge_to_grid": "no"}, **PLANNER)
    assert site(tmp_path, EXPORT, battery={"max_soc_pct": 90}, **PLANNER)
