"""Datasets with answers that can be worked out by hand."""

from pytest import approx

from tests.support.profess import api, dataset

PRICES = {"generic": {"Price_Forecast": [0.1, 0.5, 0.2, 0.6]}}


async def test_grid_exchange_levels_the_grid(tmp_path):
    async with api(tmp_path) as client:
        found = await client.planned(dataset((0, 2000, 0, 2000), soc_pct=0))
    assert found["P_Grid_Output"] == approx([1000] * 4, abs=5)
    assert found["P_ESS_Output"] == approx([-1000, 1000, -1000, 1000], abs=5)


async def test_pv_use_makes_room_and_keeps_to_the_inverter_and_the_export_limit(tmp_path):
    document = dataset((0,) * 4, (0, 0, 3000, 5000), soc_pct=100)
    document["photovoltaic"]["meta"] = {"PV_Inv_Max_Power": 4000}
    document["grid"] = {"meta": {"P_Grid_Max_Export_Power": 2000}}
    async with api(tmp_path) as client:
        found = await client.planned(document, model_name="ResidentialMaxPV")
    assert found["P_PV_Output"] == approx([0, 0, 3000, 4000])
    assert min(found["P_Grid_Output"]) == approx(-2000)


async def test_cost_trades_at_the_callers_prices_within_the_site_files_limit(tmp_path):
    document = dataset(soc_pct=0) | PRICES
    async with api(tmp_path) as client:
        found = await client.planned(document, model_name="cost")
    assert found["P_ESS_Output"] == approx([-2000, 2000, -2000, 2000])
    async with api(tmp_path, site={"max_export_w": 0}) as client:
        found = await client.planned(document, model_name="cost")
    assert found["P_ESS_Output"] == approx([-1500, 500, 500, 500])


async def test_cost_falls_back_on_the_sites_tariff(tmp_path):
    async with api(tmp_path, tariff={"buy": "15:00-16:00 0.5\n0.1"}) as client:
        found = await client.planned(dataset(soc_pct=12.5), model_name="cost")
    assert found["P_ESS_Output"] == approx([0, 0, 0, 500])


async def test_a_dataset_in_kw_gives_the_same_plan_in_kw(tmp_path):
    kilo = {"ESS_Capacity": 4, "ESS_Max_Charge_Power": 2, "ESS_Max_Discharge_Power": 2}
    async with api(tmp_path) as client:
        found = await client.planned(dataset((0, 2, 0, 2), soc_pct=0, **kilo))
    assert found["P_ESS_Output"] == approx([-1, 1, -1, 1], abs=0.005)


async def test_an_operators_wish_is_weighed(tmp_path):
    document = dataset() | {"global_control": {"ESS_Control": [700, -300, 0, 100]}}
    async with api(tmp_path) as client:
        for weight, expected_w in ((5, [700, -300, 0, 100]), (0.01, [-2000, 2000, 0, 2000])):
            generic = PRICES["generic"] | {"GlobalTargetWeight": weight}
            found = await client.planned(document | {"generic": generic}, model_name="cost")
            assert found["P_ESS_Output"] == approx(expected_w)


async def test_it_says_what_it_waits_for_and_plans_once_that_is_there(tmp_path):
    async with api(tmp_path) as client:
        id = await client.create(dataset((1, 2), ESS_Capacity=3.6, ESS_Max_SoC=0))
        await client.start(id, model_name="cost")
        state = await client.waits_for(
            id, "P_Load: it has 2 values", "no [tariff]", "give Wh with W", "not below ESS_Max_SoC"
        )
        assert (state["status"], state["runs"]) == ("running", 0)
        assert await client("GET", f"/outputs/{id}") == {}
        await client("PUT", f"/inputs/dataset/{id}", dataset(soc_pct=0.5, ESS_Max_SoC=1) | PRICES)
        state = await client.state(id, lambda state: state["status"] == "stopped")
        assert "read as percent" in state["warnings"][0]
        assert len(await client("GET", f"/outputs/{id}")) == 3
        await client("DELETE", f"/outputs/{id}")
        assert await client("GET", f"/outputs/{id}") == {}
