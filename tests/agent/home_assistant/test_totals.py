"""The energy totals, through everything that could set them back."""

import asyncio
import json

import pytest

from agent.daemon.moment import Measured, Moment
from agent.home_assistant import totals as module
from agent.home_assistant.totals import FILE_NAME, NAME, EnergyTotals
from agent.links.context import Context
from agent.links.supervisor import supervise
from agent.settings.model import site_of
from agent.web.status import ENERGIES
from strategies.control.snapshot import Command
from tests.support.rig import running
from tests.support.sites import load_site
from tests.support.virtual_time import VirtualTime

IMPORTING = Measured(3600, 0, 0, 3600, 50, False)  # 1 Wh a second


@pytest.fixture
def file(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data" / FILE_NAME


def run(file, seconds, each_step=lambda totals, time: None):
    """One life of the daemon: the import totals that it showed, and its fault at the end."""
    time, shown = VirtualTime(), []
    context = Context(load_site(file.parent.parent), time.clock)
    totals = EnergyTotals(context, site_of(context.settings))

    async def live():
        async with running(supervise(NAME, totals.run, context.health, time.clock)):
            for _ in range(seconds // 10 + 1):
                now_s, at_s = time.clock.now_s(), time.elapsed_s
                totals.observe(Moment(now_s, at_s, IMPORTING, None, "", Command(0, None)))
                each_step(totals, time)
                await asyncio.sleep(10)
                shown.append(totals.safe_wh and totals.safe_wh["import_wh"])

    time.run(live())
    return shown, context.health.causes[NAME]


def test_a_stop_loses_nothing(file):
    assert sorted(set(run(file, 700)[0])) == [0, 290, 590]
    assert run(file, 0)[0] == [700]


def test_a_power_cut_at_any_time_takes_back_nothing_that_was_shown(file):
    def check(totals, time):
        if totals.safe_wh:
            assert json.loads(file.read_text())["import_wh"] >= totals.safe_wh["import_wh"]
        time.wall_offset_s -= 7  # nor does a clock that steps

    shown, _ = run(file, 3000, check)
    assert shown == sorted(shown) and shown[-1] > 2000


def test_they_stand_still_while_the_disk_fails_and_then_catch_up(file, monkeypatch):
    def full(path, data):
        raise OSError(28, "full")

    def fail_for_a_while(totals, time):
        if time.elapsed_s == 400:
            monkeypatch.setattr(module, "write_atomically", full)
        if time.elapsed_s == 1000:
            monkeypatch.undo()

    shown, fault = run(file, 1050, fail_for_a_while)
    assert (shown[99], fault) == (290, None)
    assert shown[-1] >= 1000


@pytest.mark.parametrize("content", [None, b"", b"\0" * 99, b'{"version": 1, "import_wh": -1}', 5])
def test_a_lost_damaged_or_old_file_goes_on_from_what_the_broker_kept(file, content):
    if isinstance(content, int):
        content = json.dumps({"version": 1, **dict.fromkeys(ENERGIES, content)}).encode()
    if content is not None:
        file.write_bytes(content)

    def connect(totals, time):
        if time.elapsed_s in (0, 400):  # the second time is a reconnect, which must add nothing
            totals.resume_from(totals.safe_wh or dict.fromkeys(ENERGIES, 9000))
            totals.resume_from("not totals")

    assert sorted(set(run(file, 700, connect)[0])) == [9000, 9290, 9590]


def test_a_newer_format_is_left_alone_and_nothing_is_shown(file):
    file.write_text('{"version": 2}')
    shown, fault = run(file, 400)
    assert (set(shown), file.read_text()) == ({None}, '{"version": 2}')
    assert "newer format 2; upgrade" in fault
