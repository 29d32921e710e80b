"""Optimisations on a real broker."""

import asyncio
import signal
import subprocess

import pytest
from pytest import approx

from agent.links import senml
from tests.support.cli import COMMAND
from tests.support.mosquitto import Mosquitto
from tests.support.process import daemon_process
from tests.support.profess import (
    EXAMPLES,
    Client,
    HandClock,
    api,
    dataset,
    example,
    peer,
    serving_site,
    topic,
)
from tests.support.rig import NOON_S, running, until
from tools.simulator.broker import HOST, free_port

HOUSE = "con/opt/HOUSE_20"
OUTPUTS = "P_ESS_Output", "P_PV_Output", "P_Grid_Output"


async def test_the_fur_skive_example_with_each_objective_side_by_side(tmp_path, broker):
    """D4.3, tables 1 to 3, through the real command and the files that the manual names."""
    port = free_port()
    overrides = f"mqtt.port={broker}", f"web.listen={HOST}:{port}", f"site.data_dir={tmp_path}"
    arguments = EXAMPLES / "site.ini", *(f"--set={each}" for each in overrides)
    readings = {"SoC_Value": 55, "P_Load": 900, "P_PV": 1500}
    packs = {f"{HOUSE}/{n}": [{"bn": "HOUSE_20/", "n": n, "v": v}] for n, v in readings.items()}
    async with (
        daemon_process(*arguments, command=(*COMMAND, "serve")) as server,
        peer(broker) as house,
    ):
        await server.logs("serving")
        client, objectives = Client(port), ("grid_exchange", "pv_use", "cost")
        for objective in objectives:
            id, outputs = await client.create(example("inputs"), "mqtt"), example("outputs")
            for section in outputs.values():
                for output in section.values():
                    output["mqtt"]["topic"] += f"/{objective}"
                    output["horizon_values"] = True
            await client("PUT", f"/outputs/mqtt/{id}", outputs)
            await client.start(id, **example("start") | {"model_name": objective})
            await client.waits_for(id, "SoC_Value", "P_Load", "P_PV")
        assert not house.heard
        plans = {}
        async with running(house.keep_sending(packs)):
            for objective in objectives:
                heard = [await house.hears(f"output/{name}/{objective}") for name in OUTPUTS]
                plans[objective] = [senml.records_in(each) for each in heard]
        assert await server.stop() == 0
    for battery, pv, grid in plans.values():
        assert [each.time_s - battery[0].time_s for each in battery] == list(range(0, 86400, 60))
        assert battery[0].value + pv[0].value + grid[0].value == approx(900, abs=0.01)
        soc_pct = 55
        for step in zip(battery, pv, grid, strict=True):
            battery_w, pv_w, grid_w = (each.value for each in step)
            soc_pct -= battery_w / 60 / 36
            assert 19.99 <= soc_pct <= 90.01
            assert abs(battery_w) <= 2400 and 0 <= pv_w <= 3120 and grid_w >= -6000
    squares = {name: sum(each.value**2 for each in plan[2]) for name, plan in plans.items()}
    assert squares["grid_exchange"] == min(squares.values())
    assert plans["pv_use"][1][0].value == 1500


async def live(client, **config):
    """A dataset whose charge comes from a topic, and whose battery power goes to one."""
    id = await client.create(dataset())
    await client("PUT", f"/inputs/mqtt/{id}", {"ESS": {"SoC_Value": topic("soc")}})
    output = topic("output/ess") | {"base_name": "house/"}
    await client("PUT", f"/outputs/mqtt/{id}", {"ESS": {"P_ESS_Output": output}})
    await client.start(id, **{"repetition": -1} | config)
    await client.waits_for(id, "SoC_Value")
    return id


async def first_plan(house, count=1):
    async with running(house.keep_sending({"soc": 50})):
        return await house.hears("output/ess", count)


async def test_it_repeats_rests_the_battery_when_an_input_goes_stale_and_resumes(tmp_path, broker):
    time = HandClock()
    async with api(tmp_path, time.clock, mqtt={"port": broker}) as client, peer(broker) as house:
        await house.send("soc", 90, retain=True)
        id = await live(client)
        await client.waits_for(id, "retained message of unknown age")
        (record,) = await first_plan(house)
        assert record == {"bn": "house/", "bt": NOON_S, "bu": "W"} | {
            "n": "P_ESS_Output", "u": "W", "t": 0, "v": approx(500, abs=5)
        }  # fmt: skip
        time.elapsed_s += 60
        assert (await house.hears("output/ess", 2))[0]["bt"] == NOON_S + 60
        time.elapsed_s += 300
        assert (await house.hears("output/ess", 3))[0]["v"] == 0
        assert (await client.waits_for(id, "nothing for 180 s"))["runs"] == 2
        assert (await first_plan(house, 4))[0]["v"] > 0
        await client("PUT", f"/optimization/stop/{id}")
        assert (await house.hears("output/ess", 5))[0]["v"] == 0


async def test_a_single_run_is_the_last_word(tmp_path, broker):
    async with api(tmp_path, mqtt={"port": broker}) as client, peer(broker) as house:
        id = await live(client, repetition=1)
        await first_plan(house)
        await client.state(id, lambda state: state["status"] == "stopped")
        await house.send("output/end", 0)
        await house.hears("output/end")
    assert len(house.heard["output/ess"]) == 1


async def test_a_stop_while_connecting_leaves_no_connection_behind(tmp_path):
    ends = []

    async def slow_broker(reader, writer):
        await reader.read(1024)
        await asyncio.sleep(0.2)
        writer.write(b"\x20\x02\x00\x00")  # CONNACK
        ends.append(await reader.read())
        writer.close()

    async with await asyncio.start_server(slow_broker, HOST, port := free_port()):
        async with api(tmp_path, mqtt={"port": port}) as client:
            await client.start(
                id := await client.create({"ESS": {"SoC_Value": topic("s")}}, "mqtt")
            )
            await client("PUT", f"/optimization/stop/{id}")
        await until(lambda: ends)
    assert ends[0].endswith(b"\xe0\x00")  # DISCONNECT


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
async def test_the_battery_rests_when_the_server_ends(tmp_path, broker, number):
    path, port = serving_site(tmp_path, mqtt={"port": broker})
    async with daemon_process(path, command=(*COMMAND, "serve")) as server, peer(broker) as house:
        await server.logs("serving")
        await live(Client(port))
        assert (await first_plan(house))[0]["v"] > 0
        await server.stop(number)
        assert (await house.hears("output/ess", 2))[0]["v"] == 0


async def test_a_forecast_in_senml_is_planned_on(tmp_path, broker):
    forecast = [{"bt": NOON_S, "bu": "kW", "v": 0}, {"t": 3600, "v": 2}]
    async with api(tmp_path, mqtt={"port": broker}) as client, peer(broker) as house:
        await house.send("load", forecast, retain=True)
        id = await client.create(dataset(soc_pct=0))
        await client("PUT", f"/inputs/mqtt/{id}", {"load": {"P_Load": topic("load")}})
        await client.start(id, horizon_in_steps=2, repetition=-1)
        await client.state(id, lambda state: state["runs"] == 1)
        found = await client("GET", f"/outputs/{id}")
        await client.start(id, horizon_in_steps=3)
        await client.waits_for(id, "the load at 2025-06-02 14:00 is not known")
    assert found["P_Grid_Output"] == approx({f"{NOON_S + s:.0f}": 1000 for s in (0, 3600)}, abs=5)


async def test_a_callers_login_is_used_kept_and_never_shown(tmp_path, program, logs):
    passwords, secret = tmp_path / "passwords", "hunter2-secret"
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, "me", secret], check=True)
    async with Mosquitto(program("mosquitto"), tmp_path, f"password_file {passwords}") as broker:
        sections = {"profess": {"brokers": f"{HOST}:{broker.port}"}}
        async with api(tmp_path, **sections) as client:
            id = await client.create(dataset())
            for password, awaited in ((secret + "!", "login was refused"), (secret, "nothing yet")):
                login = topic("soc", port=broker.port, username="me", password=password)
                await client("PUT", f"/inputs/mqtt/{id}", {"ESS": {"SoC_Value": login}})
                await client.start(id)
                state = await client.state(
                    id, lambda s, words=awaited: words in s["waiting_for"][0]
                )
                assert secret not in str(state)
        async with api(tmp_path) as client:  # the site file no longer allows that broker
            await client.waits_for(id, "not those of an allowed broker")
        async with api(tmp_path, **sections) as client:
            await broker.kill()
            await broker.start()
            login = {"username": "me", "password": secret}
            async with (
                peer(broker.port, **login) as house,
                running(house.keep_sending({"soc": 50})),
            ):
                await client.state(id, lambda state: state["runs"] == 1)
    assert secret not in str(logs)
