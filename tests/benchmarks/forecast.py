"""Day-ahead errors on measured sites, and the time to train and to forecast."""

import math
import os
import resource
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from zoneinfo import ZoneInfo

import numpy as np

from agent.files.profile import read_profile
from strategies import Situation
from strategies.forecasting.forecaster import Forecaster
from strategies.model.site import Battery, Site
from tests.benchmarks.figure import Figure
from tests.support.cli import wattkeep
from tests.support.households import ZONE, habit_w, noisy_load, sun_w, trained, write_csv
from tests.support.networks import lstm_model
from tests.support.paths import SHARED
from tools.forecasting import jobs, scoring
from tools.forecasting.hours import Hours, hour_means
from tools.forecasting.training import Days, Recipe, train

SITES = {
    "ausgrid_012": "Australia/Sydney",
    "aew_a": "Europe/Zurich",
    "enphase_home": "Europe/Amsterdam",
    **{f"citylearn_0{number}": "America/Los_Angeles" for number in range(1, 6)},
}
# Sites outside that set, each with its zone and the first day that is tested.
OTHERS = {
    "data/doe_hospital_phoenix.csv.gz": ("America/Phoenix", 200),
    "exports/enedis_linky_30min.csv": ("Europe/Paris", 60),
    "exports/stromnetz_graz_register_15min.csv": ("Europe/Vienna", 14),
}
TARGETS = {"default": 0.80, "som": 0.90}
SITE = Site(Battery(1, 0, 0))


def measure():
    methods = jobs.installed_methods()
    yield from _speed(methods)
    if not SHARED.is_dir():
        return
    loads, pvs = [], []
    for name, zone in SITES.items():
        profile = read_profile(SHARED / f"data/{name}.csv.gz", ZoneInfo(zone))
        loads.append(Hours.of(profile.load, ZoneInfo(zone)))
        pvs.append(Hours.of(profile.pv, ZoneInfo(zone)))
    for label, scores in {
        "load": [_relative(hours, 200, methods) for hours in loads],
        "PV": [_relative(hours, 200, pv=True) for hours in pvs],
    }.items():
        for method in scores[0]:
            target = TARGETS.get(method) if label == "load" else None
            ratios = [each[method] for each in scores]
            yield Figure(f"{label}, {method}: RMSE / yesterday's", fmean(ratios), "", target)
            yield Figure("  at the worst site", max(ratios), "")
    for name, (zone, first) in OTHERS.items():
        load = read_profile(SHARED / name, ZoneInfo(zone)).load
        for method, ratio in _relative(Hours.of(load, ZoneInfo(zone)), first, methods).items():
            yield Figure(f"{Path(name).name[:24]}, {method}", ratio, "")
    for label, flagged in (("estimated", True), ("left out", False)):
        shares = [_under_zero_export(*each, flagged) for each in zip(loads, pvs, strict=True)]
        yield Figure(f"PV forecast / real, curtailed hours {label}", fmean(shares), "")
        yield Figure("  at the lowest site", min(shares), "")


def _relative(hours, first, methods=(), pv=False):
    day = hours.day(first)
    days = Days.of(hours, day)
    models = [train(hours, days, Recipe(method), lambda share: None) for method in methods]
    errors = scoring.score(hours, day, models, lambda share: None, pv).errors
    naive_w = errors.pop("yesterday").rmse_w
    return {name: each.rmse_w / naive_w for name, each in errors.items()}


def _under_zero_export(load, pv, flagged):
    """The PV is scaled to 1.3 times the load, and the battery holds ten hours of the mean load."""
    loads_w, pvs_w = (np.nan_to_num(hour_means(each.quarters_w)[:8640]) for each in (load, pv))
    pvs_w *= 1.3 * loads_w.sum() / pvs_w.sum()
    forecaster, capacity_wh = Forecaster(load.timezone), 10 * loads_w.mean()
    stored_wh = forecast_wh = real_wh = 0.0
    for hour, (load_w, pv_w) in enumerate(zip(loads_w.tolist(), pvs_w.tolist(), strict=True)):
        now_s = load.layout.first_step * 900 + 3600 * hour
        if hour >= 21 * 24 and hour % 72 == 0:
            curve = forecaster.complete(Situation(now_s, SITE, 50, load_w, math.nan)).pv_forecast
            forecast_wh += 24 * curve.means([now_s, now_s + 86400])[0]
            real_wh += pvs_w[hour : hour + 24].sum()
        given_w = min(pv_w, load_w + capacity_wh - stored_wh)
        stored_wh = max(0.0, stored_wh + given_w - load_w)
        curtailed = given_w < pv_w
        seen_w = math.nan if curtailed and not flagged else given_w
        forecaster.learn(now_s, now_s + 3600, load_w, seen_w, curtailed)
    return forecast_wh / real_wh


def _speed(methods):
    year = noisy_load(365)
    with tempfile.TemporaryDirectory() as folder:
        quarters = replace(year, step_s=900, values=np.repeat(year.values, 4))
        history = write_csv(Path(folder, "year.csv"), quarters)
        for method in methods:
            options = ("-o", Path(folder, "model"), "--country", "NL", "--method", method)
            before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            wattkeep("forecast", "train", history, *options, env=os.environ)
            used_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s
            label = f"train {method} on a year of quarter hours, with the report"
            yield Figure(label, used_s, "CPU s", 10 if method == "som" else None)
    readings = [(time_s, habit_w(time_s), sun_w(time_s)) for time_s in year.edges_s]
    models = {"no model": None, "som": trained(noisy_load(28)), "lstm": lstm_model(0.1)}
    for label, model in models.items():
        forecaster, used_s = Forecaster(ZONE, model), 0.0
        for time_s, load_w, pv_w in readings:
            start_s = time.thread_time()
            forecaster.complete(Situation(time_s, SITE, 50, load_w, pv_w))
            used_s += time.thread_time() - start_s
            forecaster.learn(time_s, time_s + 3600, load_w, pv_w)
        each_ms = 1000 * used_s / len(readings)
        yield Figure(f"a forecast, each hour of a year, with {label}", each_ms, "CPU ms")
