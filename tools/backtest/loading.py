"""From a site file and a data file to a case."""

import math
from array import array
from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from pathlib import Path

from agent.errors import InputError, bad_input
from agent.files.hints import Hints
from agent.files.job import Job
from agent.files.profile import Profile
from agent.outlook.model_file import read_model
from agent.settings.model import site_of
from agent.settings.schema import Settings
from agent.settings.sections.forecast import ForecastSection
from agent.settings.sections.strategy import StrategySection
from strategies.model.series import Curve, Series
from tools.backtest.case import Case
from tools.cli.reading import curve_of
from tools.planning.tariff import read_tariff

MAX_INTERVALS = 110_000  # three years of quarter hours; perfect foresight is one plan over all
MAX_STEP_S = 3600


@dataclass(frozen=True)
class Choices:
    """What the command line says about every case. A time with no zone is on the site's clock."""

    soc_pct: float = 50.0
    start: datetime | None = None
    end: datetime | None = None
    pv_scale: float = 1.0
    step_min: int | None = None


def case_of(settings: Settings, path: Path, profile: Profile, choices: Choices) -> Case:
    site, strategy = site_of(settings), settings[StrategySection]
    zone, forecast = site.timezone, settings[ForecastSection]
    load, pv = _powers(path, profile, choices, zone)
    from_s = _time_s(choices.start, zone) if choices.start else -math.inf
    to_s = _time_s(choices.end, zone) if choices.end else math.inf
    edges_s = load.edges_s
    first, end = (bisect_left(edges_s, time_s, hi=len(load.values)) for time_s in (from_s, to_s))
    if end - first > MAX_INTERVALS:
        cause = f"the period has {end - first:,} intervals, and the limit is {MAX_INTERVALS:,}"
        fix = "Shorten it with --from and --to, or average the data with --step 15."
        raise bad_input(path, None, cause, fix)
    if not any(math.isfinite(load.values[at] + pv.values[at]) for at in range(first, end)):
        raise _no_data(path, profile.load, zone)
    tariff, spot = read_tariff(settings, edges_s[first : end + 1])
    return Case(
        site=site,
        tariff=tariff,
        load=load,
        pv=pv,
        from_s=from_s,
        to_s=to_s,
        soc_pct=choices.soc_pct,
        options=strategy.options,
        period_s=strategy.period_s,
        spot=spot,
        load_forecast=_forecast(forecast.load_file, zone, forecast.load_read, "load"),
        pv_forecast=_forecast(forecast.pv_file, zone, forecast.pv_read, "pv"),
        load_model=read_model(forecast.load_model) if forecast.load_model else None,
    )


def _powers(path: Path, profile: Profile, choices: Choices, zone: tzinfo) -> tuple[Series, Series]:
    load = profile.load
    if load.step_s > MAX_STEP_S:
        cause = f"its intervals of {load.step_s / 3600:g} hours hide what a battery does"
        raise bad_input(path, None, cause, "Give data by the hour or finer.")
    pv = replace(profile.pv, values=array("d", (choices.pv_scale * w for w in profile.pv.values)))
    if (step_s := 60 * (choices.step_min or 0)) > load.step_s:
        return _coarser(load, step_s, zone), _coarser(pv, step_s, zone)
    return load, pv


def _no_data(path: Path, load: Series, zone: tzinfo) -> InputError:
    first, end = (datetime.fromtimestamp(each_s, zone) for each_s in (load.start_s, load.end_s))
    fix = f"The data runs from {first:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}."
    cause = "no interval of the period has both load and PV"
    return bad_input(path, None, cause, f"{fix} Choose --from and --to within it.")


def _time_s(moment: datetime, zone: tzinfo) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def _forecast(path: Path | None, zone: tzinfo, hints: Hints, role: str) -> Curve | None:
    return curve_of(Job(path, zone, hints, role)) if path else None


def _coarser(series: Series, step_s: int, zone: tzinfo) -> Series:
    """Means over the wall clock's own steps. One with any part missing is a gap."""
    offset = datetime.fromtimestamp(series.start_s, zone).utcoffset()
    start_s = (
        series.start_s + -(series.start_s + (offset.total_seconds() if offset else 0)) % step_s
    )
    count = max(0, int((series.end_s - start_s) // step_s))
    edges_s = [start_s + step_s * index for index in range(count + 1)]
    return Series(start_s, step_s, array("d", series.means(edges_s)))
