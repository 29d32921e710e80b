import asyncio
import errno
import json
import math
from datetime import UTC, datetime

import pytest
from pytest import approx

from agent.daemon.moment import Measured, Moment
from agent.links.context import Context
from agent.outlook import peak, pricing
from agent.settings.model import site_of
from strategies import Situation
from strategies.control.snapshot import Command
from strategies.model.series import Series
from tests.support.rig import NOON_S, running
from tests.support.sites import load_site
from tests.support.virtual_time import VirtualTime

DAY_S = 86_400


class Site:
    def __init__(self, folder):
        self.settings = load_site(folder, tariff={"buy": 0.3, "demand_charge_per_kw": 9})
        self.file = folder / "data" / peak.FILE_NAME
        self.file.parent.mkdir()

    def run(self, *spells, start_s=NOON_S, read_only=False):
        """One run of the daemon. A spell is minutes and grid power, or a step of the clock."""
        time = VirtualTime(start_s)
        self.context = Context(self.settings, time.clock, read_only)
        source = pricing.sources(self.context)["peak"]

        async def live():
            async with running(source.run()):
                await asyncio.sleep(0.001)
                for spell in spells:
                    if not isinstance(spell, tuple):
                        time.wall_offset_s += spell
                        continue
                    for _ in range(6 * spell[0]):
                        source.observe(moment(time.clock, spell[1]))
                        await asyncio.sleep(10)
                source.observe(moment(time.clock, None))

        time.run(live())
        now = Situation(time.clock.now_s(), site_of(self.settings), 50, 0, 0)
        return approx(source.complete(now).month_peak_w, abs=1)

    @property
    def fault(self):
        return self.context.health.causes.get("peak_file")


def moment(clock, grid_w):
    measured = None if grid_w is None else Measured(grid_w, 0, 0, grid_w, 50, False)
    return Moment(clock.now_s(), clock.monotonic_s(), measured, None, "", Command(0, None))


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_the_peak_outlives_a_restart_but_not_its_month(site):
    assert site.run((5, 9000), (10, 1500), (15, 2000)) == 4000
    assert json.loads(site.file.read_text()) == {"version": 1, "peaks_w": {"2025-06": 4000}}
    assert site.run((1, 500), start_s=NOON_S + DAY_S) == 4000
    assert site.run((15, 500), start_s=NOON_S + 30 * DAY_S) == 500


def test_missing_readings_add_nothing(site):
    assert site.run((5, 3000), (10, None)) == 1000


def test_a_stepped_clock_invents_no_peak(site):
    assert site.run((10, 3000), -600, (10, 3000), 2 * DAY_S, (1, 3000)).expected <= 2000


def test_a_start_in_another_month_does_not_lose_this_one(site):
    site.run((15, 4000))
    assert site.run((15, 900), NOON_S, (1, 100), start_s=0) == 4000


def test_a_peak_from_a_clock_that_ran_ahead_is_dropped_when_its_month_begins(site):
    july_s = datetime(2025, 7, 1, tzinfo=UTC).timestamp()
    site.run((15, 9000), start_s=july_s + DAY_S)
    assert site.run((30, 1000), start_s=july_s - 900) == 1000


def test_a_dry_run_reads_but_does_not_write(site):
    site.run((15, 1000))
    before = site.file.read_bytes()
    assert site.run((1, 0), read_only=True) == 1000
    assert site.run((15, 5000), read_only=True) == 5000
    assert site.file.read_bytes() == before


def test_an_unchanged_peak_is_not_written_again(site, monkeypatch):
    site.run((15, 4000))
    writes = []
    monkeypatch.setattr(peak, "write_atomically", lambda *arguments: writes.append(arguments))
    site.run((30, 1000))
    assert not writes


def test_a_full_disk_is_reported_and_the_peak_still_counts(site, monkeypatch):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(peak, "write_atomically", full)
    assert site.run((15, 4000)) == 4000
    assert "No space left" in site.fault


def test_a_newer_file_is_left_alone(site):
    site.file.write_text('{"version": 2}')
    assert site.run((15, 4000)) == 4000
    assert "newer version" in site.fault
    assert site.file.read_text() == '{"version": 2}'


@pytest.mark.parametrize(
    "text",
    ["", "[]", "\0\0", '{"version": "1"}', "[" * 9000]
    + [json.dumps({"version": 1, "peaks_w": {"2025-06": w}}) for w in (math.inf, math.nan, "x")],
    ids=range(8),
)
def test_a_damaged_file_starts_afresh(site, text):
    site.file.write_text(text)
    assert site.run((15, 700)) == 700
    assert site.run((1, 0)) == 700


def test_unpublished_spot_prices_are_replaced_by_their_estimate(tmp_path):
    (tmp_path / "spot.csv").write_text(
        "time,price_per_kwh\n2025-06-02T00:00Z,0.1\n2025-06-02T01:00Z,0.2\n"
    )
    tariff = {"buy": "spot", "spot_file": "spot.csv", "spot_published_at": "13:00"}
    settings = load_site(tmp_path, tariff=tariff)
    (source,) = pricing.sources(Context(settings)).values()
    spot = Series(NOON_S - DAY_S / 2, DAY_S, [0.1, 0.9])
    for now_s, tomorrow in ((NOON_S, 0.1), (NOON_S + 3600, 0.9)):
        now = source.complete(Situation(now_s, site_of(settings), 50, 0, 0, spot=spot))
        assert now.spot.means([NOON_S + DAY_S, NOON_S + DAY_S + 900]) == [tomorrow]
