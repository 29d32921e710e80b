"""From a site file and a profile to the problem of planning all of that profile."""

import math
from datetime import datetime
from pathlib import Path

from agent.errors import bad_input
from agent.files.profile import Profile
from agent.settings.model import site_of
from agent.settings.schema import Settings
from agent.settings.sections.strategy import StrategySection
from strategies.planning.problem import Problem
from tools.planning.tariff import read_tariff

MAX_STEPS = 40_000  # a year of quarter-hours
MAX_POWER_W = 1e10


def problem_of(settings: Settings, path: Path, profile: Profile, soc_pct: float) -> Problem:
    site, options = site_of(settings), settings[StrategySection].options
    if (steps := len(profile.load.values)) > MAX_STEPS:
        cause = f"the profile has {steps:,} steps, and a plan may have {MAX_STEPS:,}"
        raise bad_input(path, None, cause, "Give a shorter period, or longer steps.")
    edges_s = profile.load.edges_s
    for name, series in (("load", profile.load), ("PV", profile.pv)):
        for time_s, power_w in zip(edges_s, series.values, strict=False):
            if not abs(power_w) < MAX_POWER_W:
                when = f"{datetime.fromtimestamp(time_s, site.timezone):%Y-%m-%d %H:%M}"
                if math.isnan(power_w):
                    fix = "Fill the gap, or use wattkeep backtest, which skips gaps."
                    raise bad_input(path, None, f"there is no {name} for {when}", fix)
                cause = f"the {name} at {when} is {power_w:.3g} W"
                raise bad_input(path, None, cause, "Check the value and its unit.")
    tariff, spot = read_tariff(settings, edges_s)
    return Problem(
        site=site,
        edges_s=edges_s,
        load_w=profile.load.values,
        pv_w=profile.pv.values,
        tariff=tariff,
        spot=spot,
        soc_pct=soc_pct,
        end_soc=options.end_soc,
        objective=options.objective,
        time_limit_s=options.time_limit_s,
    )
