import asyncio
import json

import pytest

from agent.links import mqtt
from agent.links.context import Context
from agent.meters.meter import MeterReading, MeterSection
from agent.meters.modbus import ProfileMeter
from tests.support.cli import wattkeep
from tests.support.registers import Fixed, serving
from tests.support.rig import running, simulated
from tests.support.sites import load_site, write_site
from tools.check.meter import examine_meter
from tools.check.router import examine_router
from tools.check.site import as_text, check_devices, check_site
from tools.simulator.broker import free_port
from tools.simulator.devices.sunspec import SunSpecDevice
from tools.simulator.devices.victron import Gx


async def meter_finding(tmp_path, runs, table="input", **meter):
    settings = load_site(tmp_path, meter={"interval_s": 0.1, **meter})
    async with serving(settings, settings[MeterSection], Fixed(runs, table)):
        return await examine_meter(Context(settings, read_only=True), None)


def test_every_problem_in_the_file_is_reported_at_once(tmp_path):
    site = write_site(tmp_path, battery={"capacity_wh": "ten"}, meter={"profile": "sdm360"})
    errors = wattkeep("check", site, status=2).stderr
    assert "capacity_wh: 'ten' is not a number" in errors
    assert "Did you mean sdm630?" in errors


def test_absent_devices_fail_the_check_but_not_the_offline_one(tmp_path):
    site = write_site(tmp_path)
    assert [(each.part, each.problems) for each in check_site(site, offline=True)] == [("site", ())]
    document = json.loads(wattkeep("check", site, "--json", status=1).stdout)
    _, meter, router = document["findings"]
    assert document["ok"] is False
    assert "cannot connect" in meter["problems"][0]
    assert "connection refused" in router["problems"][0]
    assert not (tmp_path / "data").exists()


async def test_a_working_site_shows_its_live_values_and_is_not_commanded(tmp_path):
    settings = load_site(tmp_path)
    async with simulated(settings, load_w=500, pv_w=2000) as site:
        site.plant.set_battery(700)
        await site.settles(battery_w=700)
        done = await asyncio.to_thread(wattkeep, "check", settings.path)
        await site.settles(battery_w=700)
    text = " ".join(done.stdout.split())
    for shown in ("grid power -800 W", "battery power 700 W", "PV power 2000 W", "load 500 W"):
        assert shown in text
    assert "Note" not in text


@pytest.mark.parametrize(("kind", "device"), [("sunspec", SunSpecDevice), ("victron", Gx)])
async def test_an_inverter_is_only_read(tmp_path, monkeypatch, kind, device):
    writes, address = [], f"tcp://127.0.0.1:{free_port()}"
    monkeypatch.setattr(device, "write", lambda *arguments: writes.append(arguments))
    meter, router = {"address": address, "profile": kind}, {"type": kind, "address": address}
    settings = load_site(tmp_path, meter=meter, router=router)
    async with simulated(settings, load_w=600, pv_w=600):
        findings = await check_devices(settings)
    assert findings[1].values == {"soc_pct": 50, "battery_w": 0, "pv_w": 600}
    assert not any(finding.problems for finding in findings)
    assert writes == []


@pytest.mark.parametrize(
    ("profile", "runs", "fix"),
    [
        ("em340", {0x28: "FFFF FC2D"}, "grid power is -98 W, so set word_order = high_first"),
        ("sdm630", {0x34: "8000 C4BB"}, "grid power is -1500 W, so set word_order = low_first"),
        ("sdm630", {0x34: "7FC0 43FA"}, "grid power is 501 W, so set word_order = low_first"),
        ("sdm630", {0x34: "43FA 43FA", 0x48: "C000 447A"}, "so set word_order = low_first"),
        ("em340", {0x28: "4000 4000"}, "not plausible; check that the profile"),
        ("sdm630", {0x34: "FFFF FFFF"}, "no grid power; check that the profile"),
        ("sdm630", {0x0C: "0 0"}, "refuses register 52"),
    ],
)
async def test_a_meter_that_is_misread_is_explained(tmp_path, profile, runs, fix):
    (problem,) = (await meter_finding(tmp_path, runs, profile=profile)).problems
    assert fix in problem


async def test_a_large_site_may_have_a_large_power(tmp_path):
    settings = load_site(tmp_path, battery={"max_charge_w": 500_000})
    async with serving(settings, settings[MeterSection], Fixed({0x34: "4974 2400"}, "input")):
        finding = await examine_meter(Context(settings, read_only=True), None)
    assert (finding.values, finding.problems) == ({"grid_w": 1e6}, ())


async def test_a_meter_that_reports_import_only_fails(tmp_path, monkeypatch):
    async def readings(self):
        yield MeterReading(300, import_only=True)

    monkeypatch.setattr(ProfileMeter, "readings", readings)
    finding = await examine_meter(Context(load_site(tmp_path), read_only=True), None)
    assert "zero export cannot work" in as_text([finding])
    assert finding.problems


async def test_a_wrong_sign_gets_a_note(tmp_path):
    settings = load_site(tmp_path)
    async with simulated(settings, load_w=2000):
        text = settings.path.read_text().replace("[meter]", "[meter]\ninvert = yes")
        settings.path.write_text(text)
        *_, house = await asyncio.to_thread(check_site, settings.path)
    assert house.values == {"load_w": -2000}
    assert "check invert" in house.notes[0]


async def test_silent_and_implausible_topics_are_named(tmp_path, broker):
    meter, router = {"type": "mqtt", "topic": "grid"}, {"soc_topic": "soc", "battery_topic": "w"}
    settings = load_site(tmp_path, meter=meter, router=router, mqtt={"port": broker})
    context = Context(settings, read_only=True)

    async def publish():
        async with mqtt.connect(context, "test") as connection:
            while True:
                await connection.publish(mqtt.Message("soc", b"6553.5"))
                await connection.publish(mqtt.Message("w", b"unavailable"))
                await asyncio.sleep(0.02)

    async with running(publish()):
        meter, router = await asyncio.gather(examine_meter(context, 2), examine_router(context, 2))
    assert "no reading within 2 s; check topic" in meter.problems[0]
    assert "state of charge 6553.5 %: this is not plausible" in router.problems[0]
    assert "no usable battery power within 2 s; check battery_topic (w)" in router.problems[1]


@pytest.mark.parametrize("kind", ["dlms", "dlms_push", "p1"])
async def test_a_smart_meter_is_read_or_its_absence_explained(tmp_path, kind):
    settings = load_site(tmp_path, meter={"type": kind, "address": "./port"})
    context = Context(settings, read_only=True)
    assert "no serial device" in (await examine_meter(context, None)).problems[0]
    async with simulated(settings, load_w=500, pv_w=2000):
        finding = await examine_meter(context, None)
    assert (finding.values["grid_w"], finding.problems) == (-1500, ())
