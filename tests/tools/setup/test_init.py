import asyncio
import json
import shlex

import pytest

from agent.routers.router import RouterSection
from agent.settings.model import site_of
from agent.settings.sections.strategy import StrategySection
from agent.settings.site_file import DAEMON_SECTIONS, load
from tests.support.cli import COMMAND, environment, wattkeep
from tests.support.process import daemon_process
from tools.setup.draft import draft
from tools.setup.interview import interview
from tools.setup.questions import METERS, ROUTERS
from tools.simulator.broker import free_port

BATTERY = {"capacity_kwh": "9,6", "power_kw": "3", "buy": "0.3"}


def settings_from(folder, **flags):
    (folder / "site.ini").write_text(draft(interview(BATTERY | flags, ask=False), ()))
    return load(folder / "site.ini", (), DAEMON_SECTIONS)


@pytest.mark.parametrize("meter", [name for name in METERS if name != "simulator"])
def test_every_meter_gives_a_file_that_loads(tmp_path, meter):
    where = (
        {"meter_topic": "grid"} if meter == "mqtt" else {"meter_address": "tcp://127.0.0.1:1502"}
    )
    assert site_of(settings_from(tmp_path, meter=meter, **where)).battery.capacity_wh == 9600


@pytest.mark.parametrize("router", ROUTERS)
@pytest.mark.parametrize(
    ("tariff", "strategy"),
    [
        ({"export_limit_kw": "0"}, "unircon"),
        ({"buy": "23:00-07:00 0.2; 0.35"}, "stochastic"),
        ({"buy": "spot + 0.1", "price_area": "NL"}, "stochastic"),
    ],
)
def test_every_router_with_every_kind_of_tariff(tmp_path, router, tariff, strategy):
    flags = {"meter": "p1", "router": router, **tariff}
    if router in ("sunspec", "victron"):
        flags["router_address"] = "tcp://127.0.0.1:1502"
        flags |= {"limit_in_inverter": "yes"} if strategy == "unircon" else {}
    settings = settings_from(tmp_path, **flags)
    assert settings[StrategySection].name == strategy
    assert router != "storage4grid" or settings[RouterSection].battery_positive == "discharge"


def test_a_bad_answer_is_explained_and_asked_again(tmp_path):
    done = wattkeep("init", cwd=tmp_path, input="simulater\n\n10000\n7\n")
    assert "Did you mean simulator?" in done.stderr
    assert "It is in kWh" in done.stderr
    assert "capacity_wh = 7000" in (tmp_path / "site.ini").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--meter=p1"], "--capacity-kwh: it is needed"),
        (["--buy=cheap", "--power-kw=x"], "--power-kw: 'x' is not a number"),
        (["--set=site.name=a\n[battery]"], "on one line"),
        (["--router=victron"], "no use for it"),
    ],
)
def test_bad_flags_write_nothing(tmp_path, flags, words):
    assert words in wattkeep("init", "-y", *flags, cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "site.ini").exists()


def test_an_existing_file_is_never_replaced(tmp_path):
    (tmp_path / "site.ini").write_text("mine")
    assert "the file exists" in wattkeep("init", "-y", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "site.ini").read_text() == "mine"


async def test_from_init_to_a_running_daemon_with_no_edit(tmp_path):
    ports = [
        f"meter.address=tcp://127.0.0.1:{free_port()}",
        f"mqtt.port={free_port()}",
        "web.listen=off",
    ]
    wattkeep("init", "-y", *(f"--set={each}" for each in ports), cwd=tmp_path)
    (tmp_path / "day.csv").write_text(
        "time,load_w,pv_w\n2025-06-02T12:00Z,900,0\n2025-06-02T13:00Z,900,0\n"
    )
    simulator = await asyncio.create_subprocess_exec(
        *(*COMMAND, "simulate", "site.ini", "--profile=day.csv", "--speed=10", "--json"),
        cwd=tmp_path,
        env=environment(),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
    )

    async def line_with(text):
        return await anext(line async for raw in simulator.stderr if text in (line := raw.decode()))

    try:
        printed = shlex.split(await line_with("wattkeep run"))
        async with daemon_process(*printed[2:], cwd=tmp_path):
            await line_with("-900 W")
    finally:
        simulator.terminate()
        totals, _ = await simulator.communicate()
    assert json.loads(totals)["discharged_wh"] > 0
