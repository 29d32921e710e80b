"""A site's tariff for the PC tools, which take spot prices from ``spot_file`` alone."""

import math
from collections.abc import Sequence
from datetime import datetime

from agent.errors import bad_input
from agent.files.job import Job
from agent.settings.schema import Settings
from agent.settings.sections.site import SiteSection
from agent.settings.sections.tariff import TariffSection
from strategies.model.series import Curve, Series
from strategies.model.tariff import Tariff
from tools.cli.reading import curve_of


def read_tariff(settings: Settings, edges_s: Sequence[float] = ()) -> tuple[Tariff, Curve | None]:
    """The tariff, and its spot prices if it uses any. They must price each step of ``edges_s``."""
    section, timezone = settings[TariffSection], settings[SiteSection].zone
    tariff, path = section.tariff, section.spot_file
    if tariff is None:
        fix = "Add [tariff] with buy and sell."
        raise bad_input(settings.path, None, "there are no prices", fix)
    if not tariff.uses_spot:
        return tariff, None
    if path is None:
        fix = "Add spot_file under [tariff]: only the daemon fetches prices."
        raise bad_input(settings.path, None, "this command needs the spot prices in a file", fix)
    spot = curve_of(Job(path, timezone, section.spot_read, "price"))
    if isinstance(spot, Series) and len(edges_s) > 1:
        for time_s, buy, sell in zip(
            edges_s, *tariff.prices(edges_s, timezone, spot), strict=False
        ):
            if math.isnan(buy + sell):
                when, first, end = (
                    f"{datetime.fromtimestamp(each_s, timezone):%Y-%m-%d %H:%M}"
                    for each_s in (time_s, spot.start_s, spot.end_s)
                )
                fix = f"The file runs from {first} to {end}. Give prices for the whole period."
                raise bad_input(path, None, f"there is no price for {when}", fix)
    return tariff, spot
