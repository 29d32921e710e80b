"""PV forecasts from Open-Meteo and Forecast.Solar."""

import json
import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from urllib.parse import quote, urlencode

from agent.files.job import MAX_DAEMON_ROWS, Job
from agent.files.series import read
from agent.links.payloads import to_float
from agent.settings.planes import Plane
from agent.settings.schema import Settings
from agent.settings.sections.forecast import ForecastSection
from agent.settings.sections.site import SiteSection
from strategies.model.series import QUARTER_HOUR_S, Series

HOUR_S = 3600
LONGEST_S = 17 * 24 * HOUR_S  # no service looks further ahead
# A crystalline module is rated at 1000 W/m² and 25 °C.
LOSS_PER_K = 0.004
HEATING_K_PER_W_PER_M2 = 0.03
MOST_OF_PEAK = 1.5  # beyond this, a reply is nonsense


class Solar:
    """One request for each plane. Their sum is capped by the inverter."""

    title: str
    role = "pv"
    # With four planes, at worst 12 requests in an hour, which is Forecast.Solar's limit.
    interval_s = 3600.0
    retry_s = 1200.0

    def __init__(self, settings: Settings) -> None:
        self._site = settings[SiteSection]
        self._keys = keys = settings[ForecastSection]
        self._planes = keys.pv_planes or ()
        self._place = f"{keys.latitude:.4f}", f"{keys.longitude:.4f}"
        self.secret = keys.pv_feed_key_file.value if keys.pv_feed_key_file else ""
        shape = keys.pv_feed, self._place, self._planes, keys.pv_losses_pct, self._site.pv_peak_w
        self.origin = repr(shape)

    def due(self, now_s: float, held: Series | None) -> Iterator[list[str]]:
        yield [self._url(plane) for plane in self._planes]

    def parse(self, bodies: list[bytes]) -> Series:
        parts = [self._power(*each) for each in zip(self._planes, bodies, strict=True)]
        start_s, end_s = max(part.start_s for part in parts), min(part.end_s for part in parts)
        count = int(min(end_s - start_s, LONGEST_S) // QUARTER_HOUR_S)
        edges_s = Series(start_s, QUARTER_HOUR_S, range(count)).edges_s
        totals_w = [sum(each) for each in zip(*(p.means(edges_s) for p in parts), strict=True)]
        most_w = MOST_OF_PEAK * sum(plane.peak_w for plane in self._planes)
        if any(total_w > most_w or total_w < 0 for total_w in totals_w):
            raise ValueError("more than the panels can give")
        return Series(start_s, QUARTER_HOUR_S, [min(w, self._site.pv_peak_w) for w in totals_w])

    def _url(self, plane: Plane) -> str:
        raise NotImplementedError

    def _power(self, plane: Plane, body: bytes) -> Series:
        raise NotImplementedError


class OpenMeteo(Solar):
    title = "Open-Meteo"

    def _url(self, plane: Plane) -> str:
        query = {
            "latitude": self._place[0],
            "longitude": self._place[1],
            "hourly": "global_tilted_irradiance,temperature_2m",
            "tilt": f"{plane.tilt_deg:g}",
            "azimuth": f"{plane.azimuth_deg:g}",
            "timeformat": "unixtime",
            "past_days": "1",  # its days are UTC's
            "forecast_days": "4",
        } | ({"apikey": self.secret} if self.secret else {})
        host = "customer-api.open-meteo.com" if self.secret else "api.open-meteo.com"
        return f"{self._keys.pv_feed_url or f'https://{host}'}/v1/forecast?{urlencode(query)}"

    def _power(self, plane: Plane, body: bytes) -> Series:
        """Each irradiance is the mean over the hour before its time."""
        hourly = json.loads(body)["hourly"]
        times_s, powers_w = hourly["time"], []
        if times_s != [times_s[0] + at * HOUR_S for at in range(len(times_s))]:
            raise ValueError("the times are not hourly")
        net_w = plane.peak_w * (1 - self._keys.pv_losses_pct / 100)
        weather = hourly["global_tilted_irradiance"], hourly["temperature_2m"]
        for sun, air in zip(*(map(to_float, each) for each in weather), strict=True):
            sun = math.nan if sun is None else max(sun, 0.0)  # it is sometimes negative at dusk
            cell_c = (15.0 if air is None else air) + HEATING_K_PER_W_PER_M2 * sun
            powers_w.append(net_w * sun / 1000 * (1 - LOSS_PER_K * (cell_c - 25)))
        return Series(times_s[0] - HOUR_S, HOUR_S, powers_w)


class ForecastSolar(Solar):
    title = "Forecast.Solar"

    def _url(self, plane: Plane) -> str:
        base = self._keys.pv_feed_url or "https://api.forecast.solar"
        account = [quote(self.secret, safe="")] if self.secret else []
        shape = round(plane.tilt_deg), round(plane.azimuth_deg), f"{plane.peak_w / 1000:g}"
        return "/".join(map(str, (base, *account, "estimate", *self._place, *shape))) + "?time=utc"

    def _power(self, plane: Plane, body: bytes) -> Series:
        """The reply runs from a sunrise to a sunset. The rest of those two days is dark."""
        job = Job(self.title, self._site.zone, role="pv", max_rows=MAX_DAEMON_ROWS, content=body)
        lit = read(job).series["pv"]
        first, last = (
            datetime.fromtimestamp(time_s, self._site.zone).replace(hour=0, minute=0, second=0)
            for time_s in (lit.start_s, lit.end_s - 1)
        )
        before = round((lit.start_s - first.timestamp()) / lit.step_s)
        after = round(((last + timedelta(1)).timestamp() - lit.end_s) / lit.step_s)
        powers_w = [*[0.0] * before, *lit.values, *[0.0] * after]
        return Series(lit.start_s - before * lit.step_s, lit.step_s, powers_w)
