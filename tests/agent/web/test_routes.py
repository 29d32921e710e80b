"""The daemon's routes, with the real daemon running against the simulator."""

import asyncio
import contextlib
import math
import socket
from dataclasses import replace

import pytest

from agent.daemon.moment import Measured, Moment
from agent.history.records import Batch, Day, Interval
from agent.history.store import FILE_NAME, Store
from agent.settings.sections.web import WebSection
from agent.web import timeline
from agent.web.messages import HttpError
from agent.web.status import control, status
from strategies import Order, Situation
from strategies.control.snapshot import Command
from strategies.model.series import Series
from tests.support.rig import NOON_S, rig, running, simulated, until
from tests.support.web import TARIFF, TOKEN, ask, served, web_site
from tests.support.wired import Wired

FAST = {"load_w": 500, "pv_w": 2500, "speed": 30}


def samples(reply):
    lines = (line.rpartition(" ") for line in reply.text.splitlines() if line[0] != "#")
    return {name: float(value) for name, _, value in lines}


async def test_a_running_site(tmp_path):
    settings = web_site(tmp_path, site={"name": 'a "b" \\ c', "currency": "EUR"}, tariff=TARIFF)
    async with rig(settings, **FAST) as site:
        port = await served(site)
        await site.settles(battery_w=2000, grid_w=0)
        await until(lambda: site.daemon.view.moment.measured.battery_w > 1970)
        found = (await ask(port, "/api/status")).json
        health = await ask(port, "/healthz")
        metrics = samples(await ask(port, "/metrics"))
        history = (await ask(port, "/api/history?step_s=60")).json
    powers = {"pv_w": 2500, "load_w": 500, "battery_w": 2000, "grid_w": 0, "setpoint_w": 2000}
    assert {name: found[name] for name in powers} == pytest.approx(powers, abs=60)
    assert (found["control"], found["buy_price"], found["sell_price"]) == ("running", 0.3, 0.1)
    assert found["reason"] == "store the surplus, cover the load"
    assert found["health"]["meter"] is found["health"]["router"] is None
    assert (health.status, health.json) == (200, {"control": "running", "faults": {}})
    assert metrics[r'wattkeep_info{site="a \"b\" \\ c",strategy="self_consumption"}'] == 1
    assert (metrics["wattkeep_control_up"], metrics["wattkeep_pv_watts"]) == (1, 2500)
    assert metrics['wattkeep_energy_watthours_total{flow="charged"}'] > 0
    assert history["steps"][0]["time"].startswith("2025-06-02T12:0")
    assert history["steps"][0]["pv_w"] > 0


async def test_an_override_is_set_refused_and_cleared(tmp_path):
    async with rig(web_site(tmp_path), **FAST) as site:
        port = await served(site)
        reply = await ask(port, "/api/override", {"mode": "charge", "minutes": 90, "power_w": 800})
        assert reply.json["remaining_s"] == pytest.approx(5400, abs=300)
        await site.settles(battery_w=800)

        auto = '{"mode": "auto"}'
        refused = [
            await ask(port, "/api/override", {"mode": "hold", "minutes": math.nan}),
            await ask(port, "/api/override", ["auto"]),
            await ask(port, "/api/override", None, {"Content-Type": "application/json"}, body="["),
            await ask(port, "/api/override", None, {"Content-Type": "text/plain"}, body=auto),
            await ask(port, "/api/override", {"mode": "auto"}, {"Origin": "http://other.example"}),
            await ask(port, "/api/override?mode=auto"),
        ]
        assert [reply.status for reply in refused] == [400, 400, 400, 415, 403, 405]
        assert (await ask(port, "/api/status")).json["override"]["mode"] == "charge"

        await ask(port, "/api/override", {"mode": "auto"})
        await site.settles(battery_w=2000)


async def test_a_dry_run_takes_no_override(tmp_path):
    async with simulated(web_site(tmp_path), **FAST) as site, site.controlled(read_only=True):
        port = await served(site)
        assert (await ask(port, "/api/override", {"mode": "charge"})).status == 409
        found = (await ask(port, "/api/status")).json
        assert (found["dry_run"], found["override"]["mode"]) == (True, "auto")


async def test_with_a_token_only_the_page_s_own_files_are_open(tmp_path, logs):
    async with rig(web_site(tmp_path, token=True, site={"name": "Rosebank"}), **FAST) as site:
        port = await served(site)
        for name in ("api/status", "api/history", "api/days", "api/outlook", "healthz", "metrics"):
            assert (await ask(port, f"/{name}")).status == 401
            reply = await ask(port, f"/{name}", headers={"Authorization": f"Bearer {TOKEN}"})
            assert (reply.status, TOKEN in reply.text) == (200, False)
        assert (await ask(port, "/api/override", {"mode": "hold"})).status == 401
        page = await ask(port, "/")
    assert (page.status, "Rosebank" in page.text) == (200, False)
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert TOKEN not in str(logs)


async def test_when_the_devices_go_healthz_fails_and_readings_are_missing(tmp_path):
    async with contextlib.AsyncExitStack() as daemon:
        async with simulated(web_site(tmp_path), **FAST) as site:
            port = await served(await daemon.enter_async_context(site.controlled()))
        await until(lambda: site.daemon.view.moment.measured is None)
        health, found = await ask(port, "/healthz"), (await ask(port, "/api/status")).json
        metrics = samples(await ask(port, "/metrics"))
    assert (health.status, health.json["control"]) == (503, "down")
    assert "no fresh" in health.json["faults"]["control"]
    assert found["grid_w"] is found["soc_pct"] is found["today"]["saved"] is None
    assert (metrics["wattkeep_control_up"], metrics['wattkeep_fault{part="router"}']) == (0, 1)
    assert "wattkeep_grid_watts" not in metrics


async def test_a_port_in_use_is_a_fault_that_clears_and_control_goes_on(tmp_path):
    settings = web_site(tmp_path)
    with socket.create_server(("127.0.0.1", settings[WebSection].listen.port)) as squatter:
        async with rig(settings, **FAST) as site:
            await site.settles(battery_w=2000)
            assert "another program has that port" in site.daemon.context.health.causes["web"]
            squatter.close()
            assert (await ask(await served(site), "/healthz")).status == 200


async def test_control_goes_on_beside_clients_that_flood_and_never_read(tmp_path):
    async def pester(port, route):
        for _ in range(20):
            _, writer = await asyncio.open_connection("127.0.0.1", port)
            with contextlib.closing(writer):
                writer.write(f"GET {route} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 200)
                await asyncio.sleep(0.5)

    async with rig(web_site(tmp_path), **FAST) as site:
        port = await served(site)
        routes = ["/api/history", "/api/outlook", "/metrics", "/"] * 5
        async with contextlib.AsyncExitStack() as flood:
            for route in routes:
                await flood.enter_async_context(running(pester(port, route)))
            await site.settles(battery_w=2000)
            site.set_weather(load_w=1500)
            await site.settles(battery_w=-1500)
        assert site.daemon.context.health.causes["web"] is None


def test_the_states_of_control(tmp_path):
    site = Wired(tmp_path)
    view = site.daemon.view

    async def script():
        site.meter_says, working = (lambda _: None), site.meter_says
        await asyncio.sleep(5)
        assert control(view) == "starting"
        assert status(view)["health"]["meter"] == "nothing heard from it yet"
        await asyncio.sleep(20)
        assert control(view) == "down"
        site.meter_says = working
        await asyncio.sleep(5)
        assert control(view) == "running"
        view.moment = replace(view.moment, at_s=view.moment.at_s - 60)
        assert control(view) == "down"
        site.router_up = False
        await asyncio.sleep(3)
        assert view.moment.measured and control(view) == "down"

    site.play(script)


def test_savings_are_summed_by_the_site_s_own_day_and_month(tmp_path):
    def day(saved):
        return Day(cost=1, cost_without_battery=1 + saved, priced_s=1)

    days = {"2025-05-31": day(100), "2025-06-02": day(10), "2025-06-03": day(1)}
    Store(tmp_path / "data" / FILE_NAME).write(Batch(days=days))
    site = Wired(tmp_path, site={"timezone": "Pacific/Auckland"}, tariff=TARIFF)

    async def script():
        await asyncio.sleep(1200)  # the battery covers 1 kW, which would have cost 0.10
        found = status(site.daemon.view)
        assert found["time"] == "2025-06-03T00:20:00+12:00"
        assert found["today"]["saved"] == pytest.approx(1.1, abs=0.003)
        assert found["month"]["saved"] == pytest.approx(11.1, abs=0.003)
        listed = (await timeline.days(site.daemon.view, {}))["days"]
        assert [(each["date"], round(each["saved"])) for each in listed] == list(
            zip(days, (100, 10, 1), strict=True)
        )

    site.play(script)


async def test_history_is_asked_for_in_site_time_and_leaves_gaps_out(tmp_path):
    minute = Interval(measured_s=60, load_ws=60 * 700, import_ws=60 * 700, soc_pct_s=60 * 40)
    minutes = {int(NOON_S) + 60 * index: minute for index in (-61, -60, 0, 59, 60)}
    Store(tmp_path / "data" / FILE_NAME).write(Batch(minutes=minutes))
    view = Wired(tmp_path, site={"timezone": "Europe/Amsterdam"}).daemon.view
    query = {"from": "2025-06-02T13:00", "to": "2025-06-02T14:00:00 01:00", "step_s": "1800"}
    steps = (await timeline.history(view, query))["steps"]
    times = [step.pop("time")[11:] for step in steps]
    assert times == ["13:00:00+02:00", "14:00:00+02:00", "14:30:00+02:00"]
    assert steps[0] == {"pv_w": 0, "load_w": 700, "battery_w": 0, "grid_w": 700, "soc_pct": 40}


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"from": "yesterday"}, "not a time"),
        ({"step_s": "0"}, "step_s must be"),
        ({"hours": "1"}, "no parameter 'hours'"),
        ({"from": "2025-06-02", "to": "2025-06-01"}, "before"),
        ({"from": "2025-05-30", "step_s": "60"}, "1500 steps"),
        ({"from": "0001-01-01", "step_s": "3600"}, "32 days"),
    ],
)
async def test_bad_questions_about_history(tmp_path, query, message):
    with pytest.raises(HttpError, match=message):
        await timeline.history(Wired(tmp_path).daemon.view, query)


async def test_the_outlook_has_prices_forecasts_and_the_plan(tmp_path):
    view = Wired(tmp_path, tariff={"buy": "12:00-13:00 0.5\n0.2", "sell": "0.1"}).daemon.view
    view.situation = Situation(NOON_S, view.site, 50, 0, 0, pv_forecast=Series(NOON_S, 3600, [900]))
    order = Order("why", planned_soc=((NOON_S + 3600, 61.26),))
    view.moment = Moment(NOON_S, 0, Measured(0, 0, 0, 0, 50, False), order, "why", Command(0, None))
    found = await timeline.outlook(view, {})
    steps = {step.pop("time")[8:16]: list(step.values()) for step in found["steps"]}
    assert (min(steps), max(steps)) == ("01T12:00", "03T12:00")
    assert steps["01T12:00"] == [0.5, 0.1, None, None]
    assert steps["02T12:45"] == [0.5, 0.1, None, 900]
    assert steps["02T13:00"] == [0.2, 0.1, None, None]
    assert found["plan"] == [{"time": "2025-06-02T13:00:00+00:00", "soc_pct": 61.3}]
