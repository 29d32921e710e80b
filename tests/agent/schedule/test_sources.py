import json
import math
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from agent.errors import InputError
from agent.links.context import Context
from agent.schedule.topic import ScheduleTopic
from strategies import Situation
from strategies.model.site import Battery, Site
from tests.support.cli import environment, wattkeep
from tests.support.profess import HandClock, peer
from tests.support.rig import NOON_S, rig, running, until
from tests.support.sites import load_site, write_site

TOPIC = "operator/schedule"
QUICK = {"period_s": 2}


def csv(*powers_w, start_h=0, step_s=3600):
    rows = (
        f"{datetime.fromtimestamp(NOON_S + start_h * 3600 + step * step_s, UTC).isoformat()},{w},0"
        for step, w in enumerate(powers_w)
    )
    return "\n".join(["time,battery_w,grid_w", *rows]).encode()


def issued(ago_s, power_w):
    steps = [{"time": NOON_S + 3600 * step, "battery_w": power_w} for step in range(2)]
    return json.dumps({"issued": NOON_S - ago_s, "steps": steps}).encode()


def listener(folder, time=None, **sections):
    settings = load_site(folder, schedule={"topic": TOPIC}, **sections)
    context = Context(settings, (time or HandClock()).clock)
    return ScheduleTopic(context, TOPIC), context.health


def held_w(source, hour=0):
    now = source.complete(Situation(NOON_S + hour * 3600, Site(Battery(1, 1, 1)), 0, 0, 0))
    power_w = now.schedule.means([now.time_s, now.time_s + 1])[0] if now.schedule else math.nan
    return None if math.isnan(power_w) else power_w


@pytest.mark.parametrize(
    ("messages", "expected_w"),
    [
        ([csv(1, 1), csv(2, 2)], 2),
        ([csv(1, 1), csv(2, 2), csv(1, 1)], 2),  # a replay
        ([csv(1, 1), csv(*[9] * 24, start_h=-24)], 1),  # yesterday's
        ([csv(1, 1), csv(*[9] * 24, start_h=12)], 1),  # tomorrow's
        ([issued(10, 1), issued(20, 2)], 1),  # overtaken on the way
        ([issued(30, 1), issued(20, 2), issued(10, 1)], 1),  # the operator goes back
        ([issued(-1e6, 2), issued(10, 1)], 1),
        ([csv(1, 1), b"unavailable", b"[1, 2]"], 1),
        ([csv(1, 1), b""], None),
        ([csv(1, 1), b"", csv(1, 1)], None),
    ],
)
async def test_what_is_in_force_after_these_messages(tmp_path, messages, expected_w):
    source, _ = listener(tmp_path)
    for message in messages:
        await source.take(message)
    assert held_w(source) == expected_w


async def test_one_message_holds_for_two_days_at_most_and_a_bad_one_is_reported(tmp_path):
    source, health = listener(tmp_path)
    await source.take(csv(*[5] * 200))
    assert (held_w(source, 47), held_w(source, 48)) == (5, None)
    await source.take(csv(1, 1, start_h=60))
    assert "more than 48 hours from now" in health.causes["schedule_topic"]


async def test_after_a_restart_a_retained_older_schedule_does_not_return(tmp_path, broker, logs):
    before, _ = listener(tmp_path)
    for message in (csv(1, 1), csv(2, 2)):
        await before.take(message)
    source, _ = listener(tmp_path, mqtt={"port": broker})
    async with peer(broker) as operator:
        await operator.send(TOPIC, csv(1, 1), retain=True)
        async with running(source.run()):
            await until(lambda: any(each.get("cause") == "it has come before" for each in logs))
    assert held_w(source) == 2


@pytest.mark.parametrize(("text", "kept"), [('{"version": 2}', True), ('{"version": 1', False)])
async def test_a_newer_store_is_left_alone_and_a_damaged_one_replaced(tmp_path, broker, text, kept):
    (path := tmp_path / "data/schedule.json").parent.mkdir()
    path.write_text(text)
    source, health = listener(tmp_path, mqtt={"port": broker})
    async with running(source.run()):
        await until(lambda: "schedule_topic" in health.causes)
        await source.take(csv(1, 1))
    assert (held_w(source), path.read_text() == text) == (1, kept)


async def test_the_daemon_follows_a_file_within_its_limits_until_it_expires(tmp_path):
    (file := tmp_path / "member.csv").write_bytes(csv(9000, 9000))
    sections = {"schedule": {"file": file.name}, "site": {"max_import_w": 2500}}
    async with rig(load_site(tmp_path, strategy=QUICK, **sections), speed=20) as site:
        context = site.daemon.context
        file.write_text("half a fi")
        await until(lambda: "last good one" in (context.health.causes.get("schedule_file") or ""))
        await site.settles(battery_w=2000, grid_w=2500)
        ending_h = (context.clock.now_s() + 20 - NOON_S) // 1 / 3600
        file.write_bytes(csv(9000, 9000, start_h=ending_h - 2))
        await site.settles(battery_w=-500, grid_w=0)
        assert context.health.causes["schedule_file"] is None


async def test_the_daemon_weighs_a_schedule_from_its_topic(tmp_path, broker):
    sections = {
        "strategy": QUICK | {"name": "milp"},
        "tariff": {"buy": 0.3, "sell": 0.1},
        "schedule": {"topic": TOPIC, "deviation_cost_per_kwh": 0.5},
        "mqtt": {"port": broker},
    }
    async with peer(broker) as operator, rig(load_site(tmp_path, **sections)) as site:
        await operator.send(TOPIC, csv(-1500, -1500), retain=True)
        await site.settles(battery_w=-1500)
        assert site.daemon.view.moment.reason.startswith("following the schedule")


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"schedule": {"topic": "t", "deviation_cost_per_kwh": 1}}, "only milp"),
        ({"schedule": {"deviation_cost_per_kwh": 1}}, "no schedule to weigh"),
        ({"schedule": {"topic": "t"}, "strategy": {"period_s": 900}}, "too seldom"),
        ({"schedule": {"file": "nowhere/s.csv"}}, "folder that exists"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, sections, words):
    with pytest.raises(InputError, match=words):
        load_site(tmp_path, **sections)


def test_check_reports_a_bad_file(tmp_path):
    (tmp_path / "s.csv").write_text("time,power\n")
    site = write_site(tmp_path, schedule={"file": "s.csv"})
    assert "no column battery_w" in wattkeep("check", site, "--offline", status=2).stderr


def test_a_daemon_loads_only_what_its_schedule_needs(tmp_path):
    code = (
        "import sys, pathlib, tools.check.site as s; s.check_file(pathlib.Path(sys.argv[1]));"
        "print(*sys.modules)"
    )
    (tmp_path / "s.csv").write_bytes(csv(1, 1))
    for schedule, unwanted in (({}, "agent.schedule"), ({"file": "s.csv", "topic": "t"}, "numpy")):
        command = sys.executable, "-c", code, write_site(tmp_path, schedule=schedule)
        modules = subprocess.check_output(command, env=environment(), text=True).split()
        assert "agent.outlook.schedule" in modules
        assert not {unwanted, "agent.profess"} & set(modules)
