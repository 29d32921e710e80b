import pytest

from agent.errors import DeviceError
from agent.links import modbus
from agent.meters.meter import MeterReading
from agent.meters.modbus import ENERGY_EVERY, MAX_SILENCES
from tests.support.registers import Fixed, chain, model, readings_of
from tests.support.sites import load_site

COMMON = model(1, Mn="Maker")


def site(tmp_path, profile, **meter):
    return load_site(tmp_path, meter={"profile": profile, **meter})


@pytest.mark.parametrize("line", [{}, {"rtu_over_tcp": "yes"}, {"address": "./port"}])
async def test_power_is_read_from_a_meter_that_refuses_its_export_register(tmp_path, line):
    meter = Fixed({0x28: "FC2D FFFF", 0x3E: "000A 0000", 0x70: "0"}, "input")
    async with readings_of(site(tmp_path, "em24", **line), meter) as readings:
        assert await anext(readings) == MeterReading(pytest.approx(-97.9), 1000, None)
        meter.set(0x28, "FFFF 7FFF")
        assert (await anext(readings)).grid_w is None


async def test_an_energy_register_that_is_never_answered_is_given_up(tmp_path, monkeypatch):
    read, ignored = modbus.Connection.read, []

    async def deaf_to_export(self, address, *rest):
        if address == 0x4A:
            ignored.append(address)
            raise DeviceError("no answer")
        return await read(self, address, *rest)

    monkeypatch.setattr(modbus.Connection, "read", deaf_to_export)
    meter = Fixed({0x34: "42C8 0000", 0x48: "3F80 0000"}, "input")
    async with readings_of(site(tmp_path, "sdm630"), meter) as readings:
        assert await anext(readings) == MeterReading(100, 1000)
        meter.set(0x48, "4000 0000")
        for _ in range(ENERGY_EVERY * (MAX_SILENCES + 1)):
            reading = await anext(readings)
    assert reading == MeterReading(100, 2000)
    assert len(ignored) == MAX_SILENCES


async def test_word_order_overrides_the_profile(tmp_path):
    settings = site(tmp_path, "sdm630", word_order="low_first")
    async with readings_of(settings, Fixed({0x34: "8000 C4BB"}, "input")) as readings:
        assert (await anext(readings)).grid_w == -1500


@pytest.mark.parametrize("base", [40000, 0, 50000])
@pytest.mark.parametrize("model_id", [201, 203, 211, 214])
async def test_a_sunspec_meter_is_discovered(tmp_path, base, model_id):
    points = {"W": -1500, "TotWhImp": 70_000, "TotWhExp": 30}
    if model_id < 210:
        points = {"W": -15000, "W_SF": -1, "TotWhImp": 7000, "TotWhExp": 3, "TotWh_SF": 1}
    meter = Fixed({base: chain(COMMON, model(103), model(model_id, **points))})
    async with readings_of(site(tmp_path, "sunspec"), meter) as readings:
        assert await anext(readings) == MeterReading(-1500, 70_000, 30)


async def test_a_sunspec_scale_factor_is_read_with_each_value(tmp_path):
    meter = Fixed({40000: chain(model(203, W=1230, W_SF=-1))})
    async with readings_of(site(tmp_path, "sunspec"), meter) as readings:
        assert await anext(readings) == MeterReading(123)
        for points, grid_w in (
            ({"W": 12300, "W_SF": -2}, 123),
            ({"W": 5}, None),
            ({"W_SF": 0}, None),
        ):
            meter.set(40000, chain(model(203, **points)))
            assert await anext(readings) == MeterReading(grid_w)
        meter.set(40000, chain(model(213, W=5)))
        with pytest.raises(DeviceError, match="has changed"):
            await anext(readings)


async def test_solaredge_turns_the_power_but_not_the_counters(tmp_path):
    points = {"W": 900, "W_SF": 0, "TotWhImp": 7, "TotWhExp": 3, "TotWh_SF": 0}
    meter = Fixed({40000: chain(COMMON, model(103), COMMON, model(203, **points))})
    async with readings_of(site(tmp_path, "solaredge"), meter) as readings:
        assert await anext(readings) == MeterReading(-900, 7, 3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [([1, 2], "has no SunSpec map"), (chain(COMMON, model(103)), r"models: 1, 103\).*200 on a")],
)
async def test_a_device_with_no_sunspec_meter_is_explained(tmp_path, words, cause):
    async with readings_of(site(tmp_path, "sunspec"), Fixed({40000: words})) as readings:
        with pytest.raises(DeviceError, match=cause):
            await anext(readings)
