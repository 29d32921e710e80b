"""Each service against a stand-in on loopback. Time starts at noon UTC on 2 June 2025."""

import contextlib
import json
import threading
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise

import pytest

from agent.clock import Clock
from agent.daemon.moment import Measured, Moment
from agent.errors import InputError
from agent.feeds.markets import MARKET_ZONE
from agent.outlook import learning, pricing
from tests.support.outlook import Outlook, Timeline
from tests.support.rig import NOON_S, until
from tests.support.rig import rig as whole_site
from tests.support.sites import load_site
from tests.support.web_service import web_service

HOUR_S, DAY_S = 3600, 86400
MIDNIGHT_S = NOON_S - 12 * HOUR_S
ROOF = {"latitude": 52.1, "longitude": 4.5, "pv_planes": "4000 35 south"}


class Bench:
    def __init__(self, folder, answer, stack, start_s):
        self.folder, self.time = folder, Timeline(start_s)
        self.service = stack.enter_context(web_service(answer, self.time.clock))
        self.requests = self.service.requests

    def start(self, run_s, feed, site=(), read_only=False, **keys):
        """Start afresh, as a restarted daemon does, and run so long."""
        if feed in ("open_meteo", "forecast_solar"):
            keys = {"forecast": ROOF | {"pv_feed": feed, "pv_feed_url": self.service.url} | keys}
        else:
            own = {"buy": "spot", "spot_area": "at", "spot_feed_url": self.service.url}
            keys = {"tariff": own | {"spot_feed": feed} | keys}
        outlook = Outlook(self.folder, self.time.clock, read_only, site=dict(site), **keys)
        self.time.run(outlook.run_for(run_s))
        return outlook


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with contextlib.ExitStack() as stack:
        yield lambda answer, start_s=NOON_S: Bench(tmp_path, answer, stack, start_s)


def open_meteo(request):
    """800 W/m² in the hour that ends at 13:00, on a module at 25 °C."""
    start_s = request.time_s // DAY_S * DAY_S - DAY_S
    times_s = [round(start_s + HOUR_S * hour) for hour in range(120)]
    sun = [{13: 800, 21: -84, 22: None}.get(hour % 24, 0) for hour in range(120)]
    hourly = {"time": times_s, "global_tilted_irradiance": sun, "temperature_2m": [1] * 120}
    return {"hourly": hourly}


def forecast_solar(request):
    day = datetime.fromtimestamp(request.time_s, UTC).date()
    periods = {"03:20:17": 0, "04:00:00": 50} | {f"{h:02}:00:00": 100 * h for h in range(5, 20)}
    energy = {
        f"{day + timedelta(ahead)}T{clock}+00:00": wh
        for ahead in (0, 1)
        for clock, wh in (periods | {"19:50:03": 20}).items()
    }
    return {"result": {"watts": dict.fromkeys(energy, 7), "watt_hours_period": energy}}


def midnight_s(day):
    return round(datetime.combine(day, time(), MARKET_ZONE).timestamp())


def auction(request, start_s, end_s, step_s=900):
    """Times and prices per MWh: the hour in UTC, less 5. Tomorrow's appear at 13:00."""
    now = datetime.fromtimestamp(request.time_s, MARKET_ZONE)
    end_s = min(end_s, midnight_s(now.date() + timedelta(1 + (now.hour >= 13))))
    return [(at_s, at_s // HOUR_S % 24 - 5) for at_s in range(start_s, end_s, step_s)]


def energy_charts(request):
    start, end = (date.fromisoformat(request.query[name]) for name in ("start", "end"))
    times_s, prices = zip(
        *auction(request, midnight_s(start), midnight_s(end) + DAY_S), strict=True
    )
    return {"unix_seconds": times_s, "price": prices, "unit": "No Unit", "deprecated": False}


def awattar(request):
    start_s, end_s = (int(request.query[name]) // 1000 for name in ("start", "end"))
    data = [
        {"start_timestamp": 1000 * s, "end_timestamp": 1000 * (s + HOUR_S), "marketprice": price}
        | {"unit": "Eur/MWh"}
        for s, price in auction(request, start_s, end_s, HOUR_S)
    ]
    return {"object": "list", "data": data}


def nordpool(request):
    day = date.fromisoformat(request.query["date"])
    entries = [
        {
            "deliveryStart": f"{datetime.fromtimestamp(s, UTC):%FT%TZ}",
            "deliveryEnd": f"{datetime.fromtimestamp(s + 900, UTC):%FT%TZ}",
            "entryPerArea": {request.query["deliveryArea"]: price},
        }
        for s, price in auction(request, midnight_s(day), midnight_s(day + timedelta(1)))
    ]
    return {"multiAreaEntries": entries} if entries else (204, b"", {})


MARKETS = {"energy_charts": energy_charts, "awattar": awattar, "nordpool": nordpool}


def test_open_meteo_gives_power_from_the_sun_on_each_plane(bench):
    rig = bench(open_meteo)
    planes = "4000 35 south-east\n1000 10 270"
    outlook = rig.start(30, "open_meteo", pv_planes=planes, pv_losses_pct=10)
    assert outlook.hours("pv_forecast", NOON_S - HOUR_S, 3) == [0, 3600, 0]
    assert outlook.hours("pv_forecast", NOON_S + 8 * HOUR_S, 2) == [0, None]
    asked = [(each.path, each.query["tilt"], each.query["azimuth"]) for each in rig.requests]
    assert asked == [("/v1/forecast", "35", "-45"), ("/v1/forecast", "10", "90")]
    assert not outlook.faults


def test_the_inverter_caps_the_forecast(bench):
    outlook = bench(open_meteo).start(30, "open_meteo", site={"pv_peak_w": 2000})
    assert outlook.hours("pv_forecast", NOON_S) == [2000]


def test_forecast_solar_gives_each_period_to_the_hour_before_its_stamp(bench):
    rig = bench(forecast_solar)
    outlook = rig.start(30, "forecast_solar")
    day = [0, 0, 0, 50, *range(500, 2000, 100), 20, 0, 0, 0, 0]
    assert outlook.hours("pv_forecast", MIDNIGHT_S, 49) == [*day, *day, None]
    assert rig.requests[0].path == "/estimate/52.1000/4.5000/35/0/4"


@pytest.mark.parametrize(
    ("feed", "name", "start", "field", "total"),
    [
        ("forecast_solar", "forecast_solar.json", "2024-04-26T00:00Z", "pv_forecast", 6660),
        ("nordpool", "nordpool_se3.json", "2024-11-04T23:00Z", "spot", 24 * 0.077382),
    ],
)
def test_real_replies(bench, shared, feed, name, start, field, total):
    start_s = datetime.fromisoformat(start).timestamp()
    reply = 200, (shared / "exports" / name).read_bytes(), {}
    outlook = bench(lambda _: reply, start_s + HOUR_S).start(60, feed)
    assert sum(outlook.hours(field, start_s, 24)) == pytest.approx(total, rel=1e-5)


@pytest.mark.parametrize("feed", MARKETS)
def test_prices_cover_the_past_week_and_are_asked_for_only_when_due(bench, feed):
    rig = bench(MARKETS[feed], NOON_S - 3 * HOUR_S)
    outlook = rig.start(HOUR_S, feed)
    assert outlook.hours("spot", MIDNIGHT_S - 7 * DAY_S, 2) == [-0.005, -0.004]
    assert outlook.hours("spot", MIDNIGHT_S + 21 * HOUR_S, 2) == [0.016, None]
    first_round = len(rig.requests)
    assert first_round == (8 if feed == "nordpool" else 1)
    outlook = rig.start(6 * HOUR_S, feed)
    assert outlook.hours("spot", NOON_S + DAY_S) == [0.007]
    assert len(rig.requests) == first_round + 2  # at 12:45, too early, and 20 minutes later
    assert not outlook.faults


def test_a_25_hour_delivery_day_is_whole(bench):
    start_s = midnight_s(date(2025, 10, 26))
    rig = bench(nordpool, start_s + 60)
    outlook = rig.start(HOUR_S, "nordpool", site={"currency": "SEK"})
    assert None not in outlook.hours("spot", start_s, 25)
    assert [each.query["currency"] for each in rig.requests] == ["SEK"] * 8


def test_restarts_neither_lose_the_forecast_nor_add_requests(bench):
    rig = bench(open_meteo)
    for _ in range(10):
        outlook = rig.start(300, "open_meteo")
        assert outlook.hours("pv_forecast", NOON_S) == [2752]
    assert len(rig.requests) == 1
    rig.start(1200, "open_meteo")
    assert len(rig.requests) == 2


def test_a_daemon_that_dies_at_each_request_still_keeps_its_distance(bench):
    rig = bench(lambda _: (500, b"", {}))
    for _ in range(5):
        rig.start(1, "open_meteo")
    rig.start(600, "open_meteo")
    assert not rig.requests


def test_a_clock_that_was_set_back_does_not_stop_the_requests(bench):
    rig = bench(open_meteo)
    rig.start(30, "open_meteo")
    rig.time.skip(-400 * DAY_S)
    rig.start(1.2 * HOUR_S, "open_meteo")
    assert len(rig.requests) == 2


def test_data_for_other_settings_is_dropped(bench):
    rig = bench(awattar)
    rig.start(30, "awattar")
    rig.service.answer = lambda _: (500, b"", {})
    assert rig.start(200, "awattar", spot_area="DE").hours("spot", NOON_S) == [None]
    assert len(rig.requests) == 2


@pytest.mark.parametrize(
    ("feed", "answer", "name", "field", "words"),
    [
        ("forecast_solar", forecast_solar, "pv_feed", "pv_forecast", "the learned profile"),
        ("awattar", awattar, "spot_feed", "spot", "an estimate from past prices"),
    ],
)
def test_the_cache_has_run_out_and_the_service_answers_429(bench, feed, answer, name, field, words):
    rig = bench(answer)
    rig.start(30, feed)
    rig.service.answer = lambda _: (429, b"", {})
    rig.time.skip(2 * DAY_S)
    outlook = rig.start(4 * HOUR_S, feed)

    waits_s = [b.time_s - a.time_s for a, b in pairwise(rig.requests[1:])]
    assert waits_s[0] >= 600
    assert waits_s[1] > 1.5 * waits_s[0]
    assert waits_s[-1] >= HOUR_S
    assert "429 (too many requests)" in outlook.faults[name]
    assert words in outlook.faults[name]
    next_s = NOON_S + 3 * DAY_S
    assert outlook.hours(field, next_s) == [None]


def test_plans_go_on_with_estimated_prices(bench):
    rig = bench(awattar)
    rig.start(30, "awattar")
    rig.service.answer = lambda _: (429, b"", {})
    rig.time.skip(2 * DAY_S)
    outlook = rig.start(30, "awattar")
    outlook.sources |= pricing.sources(outlook.context)
    assert outlook.hours("spot", NOON_S + 3 * DAY_S) == [0.007]


def test_plans_go_on_with_the_learned_profile(tmp_path, bench):
    rig = bench(lambda _: (429, b"", {}))
    forecast = ROOF | {"pv_feed": "open_meteo", "pv_feed_url": rig.service.url}
    strategy = {"name": "pv_forecast"}
    outlook = Outlook(tmp_path, rig.time.clock, strategy=strategy, forecast=forecast)
    rig.time.run(outlook.run_for(30))
    outlook.sources |= learning.sources(outlook.context)
    for time_s in range(round(NOON_S) - 3 * DAY_S, round(NOON_S), 300):
        pv_w = 2000 * (9 <= time_s // HOUR_S % 24 < 15)
        moment = Moment(time_s, time_s, Measured(0, 0, pv_w, 300, 50, False), None, "", None)
        outlook.sources["learning"].observe(moment)
    assert "429" in outlook.faults["pv_feed"]
    assert outlook.hours("pv_forecast", NOON_S + DAY_S) == [pytest.approx(2000, rel=0.2)]


async def test_control_goes_on_while_a_service_hangs(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    released = threading.Event()
    with web_service(lambda _: released.wait(60) and b"", Clock()) as service:
        forecast = ROOF | {"pv_feed": "open_meteo", "pv_feed_url": service.url}
        async with whole_site(load_site(tmp_path, forecast=forecast), load_w=500, speed=20) as site:
            await until(lambda: service.requests)
            site.set_weather(900)
            await site.settles(grid_w=0, battery_w=-900)
        released.set()


@pytest.mark.parametrize(
    "reply",
    [
        (429, b"", {"Retry-After": 10_800}),
        (503, b"", {"Retry-After": "Mon, 02 Jun 2025 15:00:00 GMT"}),
        (429, {"message": {"text": "", "ratelimit": {"retry-at": "2025-06-02T17:00+02:00"}}}, {}),
    ],
)
def test_the_wait_that_a_service_names_is_kept_even_under_new_settings(bench, reply):
    rig = bench(lambda _: reply)
    rig.start(60, "forecast_solar")
    rig.service.answer = forecast_solar
    assert "pv_feed" in rig.start(2.9 * HOUR_S, "forecast_solar", latitude=50).faults
    assert len(rig.requests) == 1
    assert not rig.start(0.6 * HOUR_S, "forecast_solar", latitude=50).faults


def test_a_forecast_expires(bench):
    rig = bench(open_meteo)
    rig.start(30, "open_meteo")
    rig.service.answer = lambda _: (500, b"", {})
    rig.time.skip(35 * HOUR_S)
    outlook = rig.start(30, "open_meteo")
    assert outlook.hours("pv_forecast", NOON_S + 2 * DAY_S) == [2752]
    assert "The cached data is in use" in outlook.faults["pv_feed"]
    rig.time.skip(2 * HOUR_S)
    assert outlook.hours("pv_forecast", NOON_S + 2 * DAY_S) == [None]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((400, {"error": True, "reason": "Invalid bzn"}, {}), "it answers 400, 'Invalid bzn'"),
        ((302, b"", {"Location": "/elsewhere"}), "it answers 302"),
        ((200, b"<html>Log in to the hotel's network</html>", {}), "not understood"),
        ((200, b"[" * 9000, {}), "not understood"),
        ({"hourly": {"time": [], "global_tilted_irradiance": None}}, "not understood"),
        ((200, b" " * 600_000, {}), "larger than the limit"),
        (b"HTTP/1.0 200 OK\r\nContent-Length: 99\r\n\r\n{", "cut short"),
        (b"nonsense\r\n", "not valid HTTP"),
    ],
    ids=lambda each: str(each)[:20],
)
@pytest.mark.parametrize("feed", ["open_meteo", "energy_charts"])
def test_a_bad_reply_is_a_fault_with_its_cause(bench, feed, reply, cause):
    rig = bench(lambda _: reply)
    (fault,) = rig.start(300, feed).faults.values()
    assert cause in fault
    assert len(rig.requests) == 1


@pytest.mark.parametrize("feed", ["open_meteo", "forecast_solar"])
def test_the_api_key_is_sent_but_never_shown_or_stored(bench, tmp_path, feed):
    (tmp_path / "key").write_text("s3cret\n")
    rig = bench(lambda request: (401, {"reason": f"bad key in {request}"}, {}))
    outlook = rig.start(30, feed, pv_feed_key_file="key")
    assert "s3cret" in str(rig.requests[0])
    assert "401" in outlook.faults["pv_feed"]
    assert "s3cret" not in str(outlook.faults) + (tmp_path / "data/feeds/pv_feed.json").read_text()


def test_the_cache_stays_small(bench, tmp_path):
    rig = bench(energy_charts)
    for _ in range(6):
        rig.start(30, "energy_charts")
        rig.time.skip(5 * DAY_S)
    stored = json.loads((tmp_path / "data/feeds/spot_feed.json").read_text())
    assert 8 * 96 < len(stored["series"]["values"]) <= 10 * 96


@pytest.mark.parametrize(
    ("content", "kept"), [('{"version": 2}', True), ('{"version": 1, "pause": 3', False)]
)
def test_a_newer_cache_is_left_alone_and_a_damaged_one_replaced(bench, tmp_path, content, kept):
    path = tmp_path / "data/feeds/pv_feed.json"
    path.parent.mkdir(parents=True)
    path.write_text(content)
    outlook = bench(open_meteo).start(30, "open_meteo")
    assert outlook.hours("pv_forecast", NOON_S) == [2752]
    assert (path.read_text() == content) == kept
    assert ("newer wattkeep" in str(outlook.faults)) == kept


def test_a_feed_works_without_its_cache(bench, tmp_path):
    rig = bench(open_meteo)
    assert rig.start(30, "open_meteo", read_only=True).hours("pv_forecast", NOON_S) == [2752]
    (tmp_path / "data").write_text("a dry run made no folder, and this file is in its way")
    outlook = rig.start(30, "open_meteo")
    assert outlook.hours("pv_forecast", NOON_S) == [2752]
    assert "cannot be written" in outlook.faults["pv_feed_cache"]


def test_a_file_stands_in_where_the_feed_knows_nothing(bench, tmp_path):
    (tmp_path / "pv.txt").write_text("111\n" * 24)
    outlook = bench(open_meteo).start(30, "open_meteo", pv_file="pv.txt")
    assert outlook.hours("pv_forecast", NOON_S + 8 * HOUR_S, 2) == [0, 111]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"forecast": {"pv_feed": "open_meteo", "latitude": 1}}, "pv_feed needs longitude"),
        ({"forecast": {"pv_planes": "4.2 35 south"}}, "out of range"),
        ({"forecast": {"pv_planes": "4200 35 0"}}, "Write north or south"),
        ({"forecast": {"pv_planes": "4200 35 -90"}}, "no direction on the compass"),
        ({"forecast": {"pv_planes": "\n".join(["900 5 s"] * 5)}}, "over 4 planes"),
        ({"forecast": {"pv_feed_url": "localhost"}}, "not a web address"),
        ({"tariff": {"spot_feed": "nordpool"}}, "nordpool needs a price area"),
        ({"tariff": {"spot_feed": "awattar", "spot_area": "NL"}}, "no prices for NL"),
        ({"tariff": {"spot_feed": "awattar", "spot_currency": "sek"}}, "euros only"),
    ],
)
def test_a_feeds_settings_are_checked(tmp_path, sections, message):
    with pytest.raises(InputError, match=message):
        load_site(tmp_path, **sections)
