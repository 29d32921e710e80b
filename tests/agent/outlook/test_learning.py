import asyncio
import errno
import gzip
import math
import subprocess
import sys

import pytest
from structlog.testing import capture_logs

from agent.daemon.moment import Measured, Moment
from agent.errors import InputError
from agent.links.context import Context
from agent.outlook import learned_file, learning
from agent.outlook.model_file import encode_model
from agent.outlook.outlook import gather_sources
from agent.settings.model import controlled_site_of
from strategies import Situation, registry
from strategies.model.series import Series
from tests.support.cli import environment
from tests.support.households import at, noisy_load, trained
from tests.support.networks import WORKDAY_W, lstm_model
from tests.support.rig import rig, until
from tests.support.sites import load_site, write_site
from tests.support.virtual_time import VirtualTime

SITE = {"timezone": "Europe/Amsterdam"}


class Run:
    """One life of the daemon's source, on virtual time."""

    def __init__(self, folder, start_s, read_only=False, strategy="pv_forecast", **forecast):
        (folder / "pv.txt").write_text("0\n" * 24)
        forecast["pv_file"] = "pv.txt"
        settings = load_site(folder, site=SITE, strategy={"name": strategy}, forecast=forecast)
        self.time = VirtualTime(start_s)
        self.context = Context(settings, self.time.clock, read_only)
        self.source = learning.sources(self.context)["learning"]

    def live(self, *spells):
        """Each spell is hours and a load (None if readings are missing), or a function to call."""

        async def play():
            task = asyncio.create_task(self.source.run())
            for spell in spells:
                await asyncio.sleep(0)
                if callable(spell):
                    spell()
                    continue
                for _ in range(round(spell[0] * 60)):
                    self._observe(spell[1])
                    await asyncio.sleep(60)
            self._observe(None)
            task.cancel()
            await asyncio.wait([task])
            assert task.cancelled()

        self.time.run(play())
        return self

    def _observe(self, load_w):
        clock = self.time.clock
        measured = None if load_w is None else Measured(load_w, 0, 0, load_w, 50, False)
        self.source.observe(Moment(clock.now_s(), clock.monotonic_s(), measured, None, "", None))

    def situation(self, load_w=300):
        site = controlled_site_of(self.context.settings)
        return self.source.complete(Situation(self.time.clock.now_s(), site, 50, load_w, 0))

    def loads_w(self, *hours):
        history = self.situation().load_history
        means_w = [history.means([at(0, hour), at(0, hour + 1)])[0] for hour in hours]
        return [None if math.isnan(each) else round(each) for each in means_w]


@pytest.fixture
def stored(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data" / learned_file.FILE_NAME


@pytest.fixture(scope="module")
def model():
    return encode_model(trained(noisy_load(21)))


def test_a_blind_strategy_records_for_a_later_one(tmp_path):
    first = Run(tmp_path, at(0), strategy="unircon").live((1, 400), (1, None), (1, 900))
    assert first.situation().load_forecast is None
    assert Run(tmp_path, at(0, 5)).loads_w(0, 1, 2) == [400, None, 900]


def test_a_reload_keeps_what_the_old_daemon_saved_last(tmp_path):
    built_first = Run(tmp_path, at(0, 1))
    Run(tmp_path, at(0)).live((1, 400))
    built_first.live((1, 900))
    assert Run(tmp_path, at(0, 3)).loads_w(0, 1) == [400, 900]


def test_it_writes_hourly_and_at_the_stop(tmp_path, monkeypatch):
    run, writes_s = Run(tmp_path, at(0)), []
    monkeypatch.setattr(
        learned_file, "write_history", lambda *_: writes_s.append(run.time.elapsed_s)
    )
    run.live((2.5, 400))
    assert writes_s == pytest.approx([3600, 7200, 9000], abs=61)


def test_steps_of_the_wall_clock_invent_nothing(tmp_path):
    run = Run(tmp_path, at(0))

    def step(by_s):
        return lambda: setattr(run.time, "wall_offset_s", run.time.wall_offset_s + by_s)

    run.live((2, 400), step(-600), (7 / 6, 400), step(2 * 86400), (1, 900))
    assert run.loads_w(0, 1, 2, 3, 30, 50, 51) == [400, 400, 400, None, None, None, 900]


UNFIT = [
    b"",
    b"\0" * 500,
    gzip.compress(b'{"version":1,"load_w":[],"pv_w":[],"curtailed":[]}')[:-6],
    gzip.compress(b'{"version":1,"load_w":[[1,[2]]],"pv_w":[],"curtailed":[]}'),
    gzip.compress(b'{"version":2,"load_w":[],"pv_w":[],"curtailed":[]}'),
]


@pytest.mark.parametrize("content", UNFIT, ids=["empty", "zeros", "cut", "short day", "newer"])
def test_an_unfit_file_is_set_aside(tmp_path, stored, content):
    earlier = stored.with_name(stored.name + ".unread-1")
    earlier.write_bytes(b"earlier")
    stored.write_bytes(content)
    Run(tmp_path, at(0)).live((1, 400))
    assert stored.with_name(stored.name + ".unread-2").read_bytes() == content
    assert earlier.read_bytes() == b"earlier"
    assert Run(tmp_path, at(0, 2)).loads_w(0) == [400]


def test_a_dry_run_learns_but_touches_no_file(tmp_path, stored):
    stored.write_bytes(b"damaged")
    assert Run(tmp_path, at(0), read_only=True).live((2, 400)).loads_w(0) == [400]
    assert list(stored.parent.iterdir()) == [stored]
    assert stored.read_bytes() == b"damaged"


def test_a_full_disk_is_reported_and_loses_nothing(tmp_path, stored, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "full")

    Run(tmp_path, at(0)).live((1, 400))
    saved, run = stored.read_bytes(), Run(tmp_path, at(0, 1))

    def free_space():
        assert "no space left" in run.context.health.causes["learning"]
        assert stored.read_bytes() == saved
        patch.undo()

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        run.live((1.5, 900), free_space, (0.5, 900))
    assert run.context.health.causes["learning"] is None
    assert Run(tmp_path, at(0, 4)).loads_w(0, 1, 2) == [400, 900, 900]


def test_a_bad_model_stops_the_start(tmp_path):
    (tmp_path / "model.json").write_text("{}")
    with pytest.raises(InputError, match="not a load model"):
        Run(tmp_path, at(0), strategy="unircon", load_model="model.json")


def test_a_model_is_read_again_and_a_bad_copy_leaves_the_last(tmp_path, model):
    path = tmp_path / "model.json"
    path.write_bytes(encode_model(trained(Series(at(0), 3600, [300] * 240))))
    run = Run(tmp_path, at(28), load_model="model.json")
    assert run.situation().load_forecast.at(at(28, 18.5)) == pytest.approx(300)
    run.live(
        lambda: path.write_bytes(model),
        (0.1, 300),
        lambda: path.write_bytes(model[:999]),
        (0.1, 300),
    )
    assert run.situation().load_forecast.at(at(28, 18.5)) > 1600
    assert "damaged" in run.context.health.causes["load_model"]


@pytest.mark.parametrize(("zone", "warned"), [("Europe/Berlin", False), ("Europe/London", True)])
def test_a_model_from_another_clock_is_warned_of(tmp_path, model, zone, warned):
    (tmp_path / "model.json").write_bytes(model.replace(b"Europe/Amsterdam", zone.encode()))
    with capture_logs() as logs:
        Run(tmp_path, at(0), load_model="model.json")
    assert any("another time zone" in each["event"] for each in logs) == warned


async def test_the_whole_daemon_records_the_real_load(tmp_path, stored):
    settings = load_site(tmp_path, meter={"stale_after_s": 300})
    async with rig(settings, load_w=700, pv_w=1500, speed=200) as site:
        await site.settles(battery_w=800)
        start_s = site.plant.time_s
        await until(lambda: site.plant.time_s > start_s + 620)
    days = learned_file.read_history(stored).load_w.days.values()
    loads_w = [load_w for day in days for load_w in day if not math.isnan(load_w)]
    assert loads_w
    assert loads_w == pytest.approx([700] * len(loads_w), abs=50)


def test_pv_load_forecast_runs_from_a_model(tmp_path, model):
    (tmp_path / "model.json").write_bytes(model)
    run = Run(tmp_path, at(28, 18), strategy="pv_load_forecast", load_model="model.json")
    situation = Situation(at(28, 18), controlled_site_of(run.context.settings), 50, 2000, 0)
    for source in gather_sources(run.context).values():
        situation = source.complete(situation)
    order = registry.create("pv_load_forecast").decide(situation)
    assert order.max_battery_w == pytest.approx(-2000, abs=250)


def test_the_daemon_runs_an_lstm_model(tmp_path):
    (tmp_path / "model.json").write_bytes(encode_model(lstm_model(head__bias=[3.0] * 24)))
    as_forecast = Run(tmp_path, at(0), load_model="model.json").situation(WORKDAY_W[0] + 300)
    assert as_forecast.load_forecast.at(at(1, 18.5)) == pytest.approx(WORKDAY_W[18] + 300)


def test_recording_imports_no_numpy_even_with_a_model(tmp_path, model):
    (tmp_path / "model.json").write_bytes(model)
    site = write_site(tmp_path, strategy={"name": "unircon"}, forecast={"load_model": "model.json"})
    program = (
        "import sys, pathlib\n"
        "from agent.links.context import Context\n"
        "from agent.outlook.learning import sources\n"
        "from agent.settings.site_file import DAEMON_SECTIONS, load\n"
        "sources(Context(load(pathlib.Path(sys.argv[1]), (), DAEMON_SECTIONS)))\n"
        "assert 'numpy' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", program, site], check=True, env=environment())
