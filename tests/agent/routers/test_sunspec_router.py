"""The router against an inverter whose registers pysunspec2 has laid out."""

import contextlib

import pytest

from agent.daemon.links import closing
from agent.errors import DeviceError, InputError
from agent.links.context import Context
from agent.routers.router import Report, RouterSection
from agent.routers.sunspec import MAX_STORED_WRITES_A_DAY
from strategies.control.snapshot import Command
from tests.support.registers import Fixed, ManualClock, chain, model, serving
from tests.support.sites import load_site
from tools.simulator.broker import free_port

SAFE = Command(0, None)
# Model 123 is at 40034, and model 124 at 40060.
LIMIT, LIMIT_TIMER, LIMIT_ON = 40039, 40041, 40043
MODE, OUT_RATE, IN_RATE, TIMER, GRID_CHARGE = 40065, 40072, 40073, 40075, 40077
IN_FLASH = (TIMER, LIMIT_TIMER, GRID_CHARGE)


def gen24(limit_timer=0, dc_w=(1000, 200, 0, 300), **storage):
    storage = {
        **{"WChaMax": 5000, "WChaMax_SF": 0, "ChaState": 5550, "ChaState_SF": -2, "ChaGriSet": 0},
        **{"StorCtl_Mod": 0, "OutWRte": 10_000, "InWRte": 10_000, "InOutWRte_SF": -2},
        "InOutWRte_RvrtTms": 0,
        **storage,
    }
    limit = {"WMaxLimPct": 10_000, "WMaxLimPct_SF": -2, "WMaxLimPct_RvrtTms": limit_timer}
    modules = [{"DCW": power_w} for power_w in dc_w]
    models = model(121, WMax=1000, WMax_SF=1), model(123, WMaxLim_Ena=0, **limit)
    return Fixed({40000: chain(*models, model(124, **storage), model(160, modules, N=4, DCW_SF=0))})


def site(tmp_path, router=(), **sections):
    address = f"tcp://127.0.0.1:{free_port()}"
    keys = {"type": "sunspec", "address": address, "device_limits_export": "yes", **dict(router)}
    return load_site(tmp_path, router=keys, **sections)


@contextlib.asynccontextmanager
async def connected(settings, inverter, clock=None, read_only=False):
    section, context = settings[RouterSection], Context(settings, clock or ManualClock(), read_only)
    async with serving(settings, section, inverter), section.connect(context, SAFE) as router:
        yield router


def held(inverter, *addresses):
    return [inverter.words[each] - 65536 * (inverter.words[each] > 32767) for each in addresses]


async def test_an_onlooker_reads_and_never_writes(tmp_path):
    inverter = gen24(StorCtl_Mod=2)
    async with (
        connected(site(tmp_path), inverter, read_only=True) as router,
        closing(router.reports()) as reports,
    ):
        assert await anext(reports) == Report(55.5, -300, 1200)
    assert inverter.writes == []


@pytest.mark.parametrize(
    ("battery_w", "rate"), [(800, 1600), (-2500, -5000), (0, 0), (9e3, 10_000)]
)
async def test_a_command_is_an_exact_rate_under_the_revert_timer(tmp_path, battery_w, rate):
    inverter = gen24()
    async with connected(site(tmp_path), inverter) as router:
        await router.send(Command(battery_w, None, 0))
        assert held(inverter, MODE, OUT_RATE, IN_RATE, TIMER) == [3, -rate, rate, 30]
        assert held(inverter, GRID_CHARGE, LIMIT_ON) == [battery_w > 0, 0]
        assert inverter.writes[0] == (TIMER, [30])  # before anything that could outlive the daemon


async def test_grid_charging_is_not_enabled_where_it_is_forbidden(tmp_path):
    inverter = gen24()
    async with connected(site(tmp_path, battery={"charge_from_grid": "no"}), inverter) as router:
        await router.send(Command(800, None, 0))
    assert held(inverter, GRID_CHARGE) == [0]


async def test_the_output_limit_is_the_pv_limit_less_what_the_battery_takes(tmp_path):
    inverter = gen24(dc_w=(3000, 0, 1000, 0))
    async with connected(site(tmp_path), inverter) as router, closing(router.reports()) as reports:
        await anext(reports)
        await router.send(Command(3000, 3500, 0))
        assert held(inverter, LIMIT, LIMIT_ON, LIMIT_TIMER) == [2500, 1, 30]
        await router.send(Command(0, 700))
        assert held(inverter, LIMIT) == [700]
        await router.send(Command(0, None, 0))
        assert held(inverter, LIMIT_ON) == [0]


async def test_its_own_mode_is_restored_at_the_start_and_at_the_end(tmp_path):
    inverter, own_mode = gen24(StorCtl_Mod=3, InWRte=-9000, OutWRte=9000), [0, 10_000, 10_000, 0]
    inverter.set(LIMIT_ON, [1])
    async with connected(site(tmp_path), inverter) as router:
        assert held(inverter, MODE, OUT_RATE, IN_RATE, LIMIT_ON) == own_mode
        await router.send(Command(-2000, 100, 0))
    assert held(inverter, MODE, OUT_RATE, IN_RATE, LIMIT_ON) == own_mode


async def test_the_same_decision_100_times_repeats_only_the_keep_alive(tmp_path):
    settings, inverter, clock = site(tmp_path), gen24(), ManualClock()
    for _ in range(2):  # nor does a restart write to flash again
        async with connected(settings, inverter, clock) as router:
            refreshed_s = []
            for _ in range(50):
                before = len(inverter.writes)
                await router.send(Command(800, 2000, 0))
                if {MODE, LIMIT_ON} <= {address for address, _ in inverter.writes[before:]}:
                    refreshed_s.append(clock.at_s)
                else:
                    assert len(inverter.writes) == before
                clock.at_s += 3
            assert refreshed_s == [refreshed_s[0] + 12 * n for n in range(13)]
    assert sorted(a for a, _ in inverter.writes if a in IN_FLASH) == sorted(IN_FLASH)


async def test_an_inverter_that_drops_its_timer_is_neither_commanded_nor_worn(tmp_path):
    settings, inverter = site(tmp_path), gen24()
    inverter.forgets = {TIMER}
    for _ in range(MAX_STORED_WRITES_A_DAY + 2):
        with pytest.raises(DeviceError, match="does not keep InOutWRte_RvrtTms at 30 s"):
            async with connected(settings, inverter) as router:
                await router.send(Command(-2000, None, 0))
    assert inverter.writes == [(TIMER, [30])] * MAX_STORED_WRITES_A_DAY


async def test_refused_writes_are_explained_and_control_starts_once_they_are_allowed(tmp_path):
    inverter = gen24()
    inverter.refuses_writes = True
    async with connected(site(tmp_path), inverter) as router:
        for _ in range(MAX_STORED_WRITES_A_DAY + 1):
            with pytest.raises(DeviceError, match="allow control over Modbus"):
                await router.send(SAFE)
        inverter.refuses_writes = False
        await router.send(SAFE)
        assert held(inverter, MODE) == [3]


@pytest.mark.parametrize(
    ("inverter", "cause"),
    [
        (gen24(InOutWRte_RvrtTms=None), "has no revert timer"),
        (gen24(limit_timer=None), "cannot curtail"),
        (Fixed({40000: chain(model(103))}), "has no storage control"),
    ],
)
async def test_an_inverter_that_cannot_keep_the_promise_is_left_alone(tmp_path, inverter, cause):
    with pytest.raises(DeviceError, match=cause):
        async with connected(site(tmp_path, strategy={"name": "unircon"}), inverter):
            pass
    assert inverter.writes == []


@pytest.mark.parametrize(
    ("router", "sections", "cause"),
    [
        ({"device_limits_export": "no"}, {"strategy": {"name": "unircon"}}, "export to 0 W"),
        ({"device_limits_export": "no"}, {"site": {"max_export_w": 600}}, "export to 600 W"),
        ({"revert_s": 10, "repeat_s": 5}, {}, "lapse before it is repeated"),
        ({"interval_s": 5, "stale_after_s": 3}, {}, "stale before the next"),
        ({"address": "./a", "baudrate": 19200}, {"meter": {"address": "./a"}}, "another baudrate"),
    ],
)
def test_what_cannot_work_is_refused_at_load(tmp_path, router, sections, cause):
    with pytest.raises(InputError, match=cause):
        site(tmp_path, router, **sections)
