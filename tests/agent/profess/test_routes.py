"""The API's routes, limits and memory, with no broker."""

import json
import stat

import pytest

from agent.errors import DeviceError, InputError
from agent.profess import registry, store
from tests.support.profess import BATTERY, ONCE, api, dataset, topic
from tests.support.web import TOKEN, ask

SECRET = "hunter2-secret"


async def test_it_has_the_reports_25_operations(tmp_path):
    async with api(tmp_path) as client:
        paths = (await client("GET", "/openapi.json"))["paths"]
        await client("DELETE", "/inputs/mqtt/ids", status=405)
    assert sum(map(len, paths.values())) == 25


async def test_models_are_listed_and_cannot_be_uploaded(tmp_path):
    async with api(tmp_path) as client:
        models = (await client("GET", "/models"))["models"]
        assert [model["name"] for model in models] == ["grid_exchange", "pv_use", "cost"]
        assert (await client("GET", "/models/ResidentialMinPBill"))["name"] == "cost"
        await client("GET", "/models/mine", status=404)
        refusal = await client("PUT", "/models/mine", body="class Model: pass", status=403)
        assert "name = my_strategy.py:MyStrategy" in refusal["error"]
        assert "docs/own-strategy.md" in refusal["error"]
        await client("DELETE", "/models/cost", status=403)


async def test_the_pages_access_rules_hold(tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    async with api(tmp_path, web={"token_file": "token"}) as client:
        await client("GET", "/models", status=401)
        await client("POST", "/inputs/dataset", {}, status=401)
        await client("GET", "/models", headers=bearer)
        await client("GET", "/models", headers=bearer | {"Origin": "http://a.test"}, status=403)


async def test_a_put_adds_to_an_id_and_the_latest_source_of_an_input_wins(tmp_path):
    async with api(tmp_path) as client:
        reply = await ask(client.port, "/v1/inputs/dataset", dataset())
        id = reply.headers["Location"]
        assert (reply.status, reply.json) == (201, id)
        live = {"ESS": {"SoC_Value": topic("soc"), "meta": {"ESS_Capacity": 9000}}}
        await client("PUT", f"/inputs/mqtt/{id}", live)
        await client("PUT", f"/inputs/dataset/{id}", {"load": {"P_Load": [1]}})
        held = await client("GET", f"/inputs/dataset/{id}")
        assert held["load"] == {"P_Load": [1]}
        assert held["photovoltaic"] == dataset()["photovoltaic"]
        assert "SoC_Value" not in held["ESS"]
        assert "ESS_Capacity" not in held["ESS"]["meta"]
        assert await client("GET", "/inputs/mqtt") == [{id: live}]
        await client("DELETE", f"/inputs/mqtt/{id}")
        assert await client("GET", "/inputs/mqtt/ids") == []
        assert await client("GET", "/inputs/dataset/ids") == [id]
        await client("DELETE", f"/inputs/dataset/{id}")
        await client("GET", f"/outputs/{id}", status=404)
    assert not list((tmp_path / "data/profess").iterdir())


async def test_bad_bodies_are_refused_with_the_place_and_the_fix(tmp_path):
    async with api(tmp_path) as client:
        for part, document, words in [
            ("dataset", {"ESS": {"meta": {"ESS_Min_SoC": 20}}}, "Write 20 % as 0.2"),
            ("dataset", {"ESS": {"meta": {"ess_capacity": 1}}}, "Did you mean ESS_Capacity?"),
            ("dataset", {"load": {"P_Load": [1, float("nan")]}}, "load.P_Load[1] must be"),
            ("dataset", {"load": {"P_Load": [10**400]}}, "load.P_Load[0] must be"),
            ("dataset", {"load": {"P_Load": [0] * 2881}}, "1 to 2880 values"),
            ("dataset", {"ESS": {"SoC_Value": True}}, "must be a number"),
            ("dataset", {"EV": {}}, "no electric vehicles"),
            ("mqtt", {"load": {"P_Load": topic("a/#")}}, "without + or #"),
            ("mqtt", {"load": {"P_Load": topic("a\ud800")}}, "topic must be"),
            ("mqtt", {"load": {"P_Load": topic("a", ca_cert_path="ca.pem")}}, "can name no file"),
            ("mqtt", {"load": {"P_Load": topic("a", insecure=True)}}, "insecure must be"),
        ]:
            assert words in (await client("POST", f"/inputs/{part}", document, 400))["error"]
        assert await client("GET", "/inputs/dataset") == await client("GET", "/inputs/mqtt") == []


async def test_only_brokers_of_the_site_file_can_be_named(tmp_path):
    """Nothing is started, so nothing connects."""
    sections = {"mqtt": {"port": 1}, "profess": {"brokers": "Second.test, mqtts://third.test"}}
    async with api(tmp_path, **sections) as client:
        for mqtt, status in [
            ({"host": "localhost"}, 201),
            ({"url": "second.TEST", "port": 1883}, 201),
            ({"host": "third.test", "port": 8883}, 201),
            ({"host": "third.test", "port": 1883}, 403),
            ({"host": "127.0.0.1", "port": 2}, 403),
            ({"host": "other.test"}, 403),
            ({}, 403),
        ]:
            member = {"mqtt": mqtt | {"topic": "t"}}
            await client("POST", "/inputs/mqtt", {"load": {"P_Load": member}}, status)
            outputs = {"ESS": {"P_ESS_Output": member}}
            id = await client.create({})
            await client("PUT", f"/outputs/mqtt/{id}", outputs, 200 if status == 201 else 403)


async def test_a_password_never_comes_back(tmp_path, logs):
    login = topic("t", username="me", password=SECRET)
    async with api(tmp_path) as client:
        id = await client.create({"load": {"P_Load": login}}, "mqtt")
        await client("PUT", f"/outputs/mqtt/{id}", {"ESS": {"P_ESS_Output": login}})
        paths = "/inputs/mqtt", f"/inputs/mqtt/{id}", f"/outputs/mqtt/{id}"
        replies = [await client("GET", path) for path in paths]
        for bad, status in (({"password": SECRET + "\n"}, 400), ({"host": f"me:{SECRET}@h"}, 403)):
            document = {"load": {"P_Load": topic("t", **bad)}}
            replies.append(await client("POST", "/inputs/mqtt", document, status))
    assert '"username": "me"' in json.dumps(replies)
    assert SECRET not in json.dumps(replies) + str(logs)
    assert stat.S_IMODE((tmp_path / "data/profess").stat().st_mode) == 0o700


async def test_the_limits_on_ids_and_on_running_optimisations(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "MAX_REGISTRATIONS", 3)
    async with api(tmp_path, profess={"max_optimisations": 2}) as client:
        first, second, third = [await client.create({}) for _ in range(3)]
        await client("POST", "/inputs/dataset", {}, 409)
        for id in (first, second, second):
            await client.start(id)
        refusal = await client("PUT", f"/optimization/start/{third}", ONCE, 409)
        assert "max_optimisations" in refusal["error"]
        await client("DELETE", f"/inputs/{first}")
        await client.start(third)


async def test_registrations_and_running_optimisations_survive_a_restart(tmp_path):
    async with api(tmp_path) as client:
        ids = endless, done, stopped, twice = [await client.create(dataset()) for _ in range(4)]
        for id, repetition in zip(ids, (-1, 1, -1, 2), strict=True):
            await client.start(id, repetition=repetition)
            await client.state(id, lambda state: state["runs"] == 1)
        await client("PUT", f"/optimization/stop/{stopped}")
    async with api(tmp_path) as client:
        assert await client("GET", f"/inputs/dataset/{done}") == dataset()
        assert (await client.state(endless, lambda s: s["runs"] == 2))["status"] == "running"
        assert (await client.state(twice, lambda s: s["status"] == "stopped"))["runs"] == 2
        for id in (done, stopped):
            state = await client.state(id)
            assert (state["status"], state["runs"]) == ("stopped", 1)


async def test_a_damaged_file_costs_one_id_and_a_newer_one_is_refused(tmp_path, logs):
    async with api(tmp_path) as client:
        good = await client.create(dataset())
        with pytest.raises(DeviceError, match="already serves"):
            async with api(tmp_path):
                pass
    folder = tmp_path / "data/profess"
    for number, text in enumerate(["{", "[]", '{"version": 1, "parts": {"mqtt": {"load": 1}}}']):
        (folder / f"{number}.json").write_text(text)
    async with api(tmp_path) as client:
        assert await client("GET", "/inputs/dataset/ids") == [good]
    assert sum("damaged" in each["event"] for each in logs) == 3
    (folder / "new.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer wattkeep"):
        async with api(tmp_path):
            pass
    assert (folder / "new.json").read_text() == '{"version": 2}'


async def test_a_change_that_cannot_be_saved_is_not_made(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "full")

    async with api(tmp_path) as client:
        id = await client.create(document := {"ESS": {"meta": BATTERY}})
        monkeypatch.setattr(store, "write_atomically", full)
        assert "no space" in (await client("PUT", f"/inputs/dataset/{id}", dataset(), 507))["error"]
        assert await client("GET", f"/inputs/dataset/{id}") == document
