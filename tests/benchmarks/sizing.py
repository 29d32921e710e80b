"""The time to size a year, and the answers against independent ones."""

import time
from zoneinfo import ZoneInfo

from agent.files.profile import read_profile
from agent.settings.sections.sizing import SizingSection
from strategies.planning.sizing.search import choose
from tests.benchmarks.figure import Figure
from tests.support.example_profiles import HOSPITAL
from tests.support.fuel import fuel_cost
from tests.support.paths import SHARED
from tools.backtest.loading import Choices, case_of
from tools.sizing.loading import load_site, study_of
from tools.sizing.trial import backtest

ZONE = ZoneInfo("America/Phoenix")


def sized(site, path, overrides, pv_scale=1.0):
    """From the files to the answer, in seconds of CPU time."""
    start_s = time.process_time()
    settings = load_site(site, overrides)
    case = case_of(settings, path, read_profile(path, ZONE), Choices(pv_scale=pv_scale))
    study = study_of(settings, path, case)
    without, choices = choose(study, settings[SizingSection].offers)
    return study, case, without, choices[0].best, time.process_time() - start_s


def measure():
    for running in (2, 3):
        site, name = HOSPITAL.with_name("hospital.ini"), f"example, {running} generators"
        *_, without, best, spent_s = sized(site, HOSPITAL, [f"generators.running={running}"])
        yield Figure(f"{name}, six prices: time", spent_s, "s", 15)
        error = 0.0
        for year in (without, best):
            battery_kw = [power_w / 1000 for month in year.months for power_w in month.battery_w]
            cost = sum(month.fuel_cost for month in year.months)
            error = max(error, abs(cost / fuel_cost(running, battery_kw) - 1))
        yield Figure(f"{name}: error of the fuel cost", 100 * error, "%", 0.01)
    if not SHARED.is_dir():
        return
    files = SHARED / "cases/hospital.ini", SHARED / "data/doe_hospital_phoenix.csv.gz"
    for per_kw, per_kwh, npv in ((156, 408, 17_283), (106, 248, 68_253)):
        overrides = [f"sizing.cost_per_kw={per_kw}", f"sizing.cost_per_kwh={per_kwh}"]
        study, case, _, best, spent_s = sized(*files, overrides, pv_scale=2)
        name = f"DOE hospital at {per_kw} and {per_kwh} USD"
        yield Figure(f"{name}: time", spent_s, "s", 15)
        yield Figure(f"{name}: NPV", best.npv, "USD", round(1.005 * npv), round(0.995 * npv))
    start_s = time.process_time()
    trial = backtest(study, case, best, "stochastic", lambda share: None)
    yield Figure("its backtest with stochastic: time", time.process_time() - start_s, "s")
    yield Figure("  share of the saving", 100 * trial.valuation.saving / best.saving, "%")
