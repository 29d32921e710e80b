"""From a site file and a data file to a case."""

import math
from array import array
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from pathlib import Path

from agent.errors import InputError, bad_input
from agent.files.hourly import read_hourly
from agent.files.profile import Profile
from agent.outlook.model_file import read_model
from agent.settings.model import site_of
from agent.settings.schema import Settings
from agent.settings.sections.forecast import ForecastSection
from agent.settings.sections.strategy import StrategySection
from strategies.model.series import DailyProfile, Series
from tools.backtest.case import Case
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
    site, strategy, forecast = (
        site_of(settings),
        settings[StrategySection],
        settings[ForecastSection],
    )
    zone, load = site.timezone, profile.load
    pv = replace(profile.pv, values=array("d", (choices.pv_scale * w for w in profile.pv.values)))
    if load.step_s > MAX_STEP_S:
        cause = f"its intervals of {load.step_s / 3600:g} hours hide what a battery does"
        raise bad_input(path, None, cause, "Give data by the hour or finer.")
    if choices.step_min and 60 * choices.step_min > load.step_s:
        load, pv = (_coarser(each, 60 * choices.step_min, zone) for each in (load, pv))
    from_s = _time_s(choices.start, zone) if choices.start else -math.inf
    to_s = _time_s(choices.end, zone) if choices.end else math.inf
    count = (min(to_s, load.end_s) - max(from_s, load.start_s)) / load.step_s
    if count > MAX_INTERVALS:
        cause = f"the period has {count:,.0f} intervals, and the limit is {MAX_INTERVALS:,}"
        fix = "Shorten it with --from and --to, or average the data with --step 15."
        raise bad_input(path, None, cause, fix)
    case = Case(site, read_tariff(settings)[0], load, pv, from_s, to_s)
    if not case.days:
        raise _no_data(path, profile.load, zone)
    return replace(
        case,
        soc_pct=choices.soc_pct,
        options=strategy.options,
        period_s=strategy.period_s,
        spot=read_tariff(settings, case.edges_s)[1],
        load_forecast=_daily(forecast.load_file, zone),
        pv_forecast=_daily(forecast.pv_file, zone),
        load_model=read_model(forecast.load_model) if forecast.load_model else None,
    )


def _no_data(path: Path, load: Series, zone: tzinfo) -> InputError:
    first, end = (datetime.fromtimestamp(each_s, zone) for each_s in (load.start_s, load.end_s))
    fix = f"The data runs from {first:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}."
    cause = "no interval of the period has both load and PV"
    return bad_input(path, None, cause, f"{fix} Choose --from and --to within it.")


def _time_s(moment: datetime, zone: tzinfo) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def _daily(path: Path | None, zone: tzinfo) -> DailyProfile | None:
    return DailyProfile(read_hourly(path), zone) if path else None


def _coarser(series: Series, step_s: int, zone: tzinfo) -> Series:
    """Means over the wall clock's own steps. One with any part missing is a gap."""
    offset = datetime.fromtimestamp(series.start_s, zone).utcoffset()
    start_s = (
        series.start_s + -(series.start_s + (offset.total_seconds() if offset else 0)) % step_s
    )
    count = max(0, int((series.end_s - start_s) // step_s))
    edges_s = [start_s + step_s * index for index in range(count + 1)]
    return Series(start_s, step_s, array("d", series.means(edges_s)))
