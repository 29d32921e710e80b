"""wattkeep beside EMHASS, on the same battery, load, PV and prices.

Each is installed into an environment of its own, as a user would install it. docs/benchmarks.md
says what each figure includes.
"""

import asyncio
import contextlib
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, replace
from pathlib import Path
from statistics import mean, median

from strategies.planning.planner import Planner
from strategies.planning.strategy import GAP, MAX_NODES
from tests.benchmarks.figure import Figure, cpu_s, memory_mb
from tests.benchmarks.home import clock_option, home, step_min
from tests.support.paths import ROOT
from tests.support.problems import home_day
from tests.support.process import daemon_process
from tests.support.rig import running

EMHASS = "emhass==0.18.7"
THEIRS, OURS = ROOT / ".venv-emhass", ROOT / ".venv-wattkeep"
# By the count of steps: how many days, and how many re-plans of each.
RE_PLANS = {96: (5, 3), 192: (3, 3), 1440: (1, 3)}
STARTS = 7
GRID_W = 9000  # EMHASS's default, either way
CUT_SHORT = "Optimal (Incumbent)"  # EMHASS's 45 s have elapsed, which a busy machine makes likelier
SAME_COST = 1e-4  # a hundredth of a cent a day
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def measure():
    install(THEIRS, EMHASS)
    install(OURS, str(ROOT))
    yield from pair("installed size", "MB", installed_mb(OURS), installed_mb(THEIRS))
    yield from start_up()
    for steps in RE_PLANS:
        with emhass() as theirs:
            for negative in (False, True):
                yield from re_plans(theirs, steps, negative)
            their_mb = theirs.peak_mb()
        if steps != 192:  # the daemon has no step of 7.5 minutes
            our_mb = asyncio.run(run_daemon(day_of(steps, 0, negative=True), orders=8))[1]
            yield from pair(f"peak memory, {steps} steps", "MB", our_mb, their_mb, at_least=3)


def pair(name, unit, ours, theirs, at_least=None):
    yield Figure(f"{name}: wattkeep", round(ours, 1), unit)
    yield Figure(f"{name}: EMHASS", round(theirs, 1), unit)
    yield Figure(f"{name}: ratio", round(theirs / ours, 2), "times", at_least=at_least)


def install(venv, requirement):
    if not (venv / "bin/pip").exists():
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin/pip", "install", "-qq", requirement], env=ENVIRONMENT, check=True)


def installed_mb(venv):
    """Without what every new environment has."""
    (packages,) = venv.glob("lib/*/site-packages")
    stock = {"pip", "setuptools", "pkg_resources", "_distutils_hack"}
    files = (
        path
        for path in packages.rglob("*")
        if path.is_file() and path.relative_to(packages).parts[0].partition("-")[0] not in stock
    )
    return sum(path.stat().st_size for path in files) / 1e6


def day_of(steps, seed, negative):
    """With the stopping rule of the daemon's ``milp``."""
    limits = {"max_import_w": GRID_W, "max_export_w": GRID_W}
    return home_day(steps, seed, negative, end_soc="start", gap=GAP, max_nodes=MAX_NODES, **limits)


def revised(day, rng):
    """The same day a little later: new forecasts, and a new charge."""
    return replace(
        day,
        load_w=[power_w * rng.uniform(0.95, 1.05) for power_w in day.load_w],
        pv_w=[power_w * rng.uniform(0.95, 1.05) for power_w in day.pv_w],
        soc_pct=day.soc_pct + rng.uniform(-2, 2),
    )


def start_up():
    day, ours_ms, theirs_ms = day_of(96, 0, negative=False), [], []
    for _ in range(STARTS):
        ours_ms.append(1000 * asyncio.run(run_daemon(day, orders=1))[0])
        with emhass() as theirs:
            theirs_ms.append(1000 * theirs.plan(day)["since_start_s"])
    name = "start to the first plan"
    yield from pair(name, "ms", median(ours_ms), median(theirs_ms), at_least=10)


def re_plans(theirs, steps, negative):
    """The two take turns. Each day's first plan warms both up: it is priced, but not timed."""
    days, repeats = RE_PLANS[steps]
    planner, rng = Planner(), random.Random(steps)
    ours_ms, theirs_ms, our_costs, their_costs, cut_short = [], [], [], [], 0
    for seed in range(days):
        first = day_of(steps, seed, negative)
        for day in [first, *(revised(first, rng) for _ in range(repeats))]:
            before_s = time.process_time()
            plan = planner.plan(day)
            spent_s = time.process_time() - before_s
            answer = theirs.plan(day)
            our_costs.append(cost_of(day, plan.battery_w, plan.curtailed_w))
            their_costs.append(cost_of(day, answer["battery_w"], answer["curtailed_w"]))
            cut_short += answer["status"] == CUT_SHORT
            if day is not first:
                ours_ms.append(1000 * spent_s)
                theirs_ms.append(1000 * answer["cpu_s"])
    case = f"{steps} steps" + ", negative prices" * negative
    yield from pair(f"re-plan, {case}", "ms", median(ours_ms), median(theirs_ms), at_least=10)
    yield Figure(f"mean cost, {case}: wattkeep", round(mean(our_costs), 4), "a day")
    yield Figure(f"mean cost, {case}: EMHASS", round(mean(their_costs), 4), "a day")
    extra = [ours - theirs for ours, theirs in zip(our_costs, their_costs, strict=True)]
    yield Figure(f"mean extra cost, {case}", round(mean(extra), 5), "a day", at_most=SAME_COST)
    yield Figure(f"worst extra cost, {case}", round(max(extra), 5), "a day", at_most=SAME_COST)
    if cut_short:
        yield Figure(f"EMHASS out of time, {case}", cut_short, f"of {len(their_costs)}")


def cost_of(day, battery_w, curtailed_w):
    """The bill for a schedule, by neither program's code. One that breaks a limit is refused."""
    battery, hours = day.site.battery, step_min(day) / 60
    cost, soc_pct = 0.0, day.soc_pct
    steps = zip(day.load_w, day.pv_w, *day.prices, battery_w, curtailed_w, strict=True)
    for load_w, pv_w, buy, sell, power_w, unused_w in steps:
        grid_w = load_w - pv_w + unused_w + power_w
        share = battery.charge_efficiency if power_w > 0 else 1 / battery.discharge_efficiency
        soc_pct += 100 * share * power_w * hours / battery.capacity_wh
        cost += (buy if grid_w > 0 else sell) * grid_w * hours / 1000
        assert -battery.max_discharge_w - 0.1 <= power_w <= battery.max_charge_w + 0.1
        assert battery.min_soc_pct - 0.001 <= soc_pct <= battery.max_soc_pct + 0.001
        assert -0.1 <= unused_w <= pv_w + 0.1
        assert abs(grid_w) <= GRID_W + 0.1
    assert abs(soc_pct - day.soc_pct) <= 0.001
    return cost


class Emhass:
    def __init__(self, process):
        self._process = process

    def plan(self, day):
        buy, sell = day.prices
        request = {
            "battery": asdict(day.site.battery),
            "max_import_w": day.site.max_import_w,
            "max_export_w": day.site.max_export_w,
            "start_s": day.edges_s[0],
            "step_min": step_min(day),
            "soc_pct": day.soc_pct,
            "load_w": day.load_w,
            "pv_w": day.pv_w,
            "buy": buy,
            "sell": sell,
        }
        print(json.dumps(request), file=self._process.stdin, flush=True)
        answer = json.loads(self._process.stdout.readline())
        assert answer["status"] in ("Optimal", CUT_SHORT), answer["status"]
        return answer

    def peak_mb(self):
        return memory_mb(self._process.pid)


@contextlib.contextmanager
def emhass():
    command = THEIRS / "bin/python", "-I", Path(__file__).with_name("emhass_worker.py")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, **pipes) as process,
    ):
        yield Emhass(process)


async def run_daemon(day, orders):
    """The installed daemon's CPU time in s and peak memory in MB, once it has planned so often."""
    command = OURS / "bin/wattkeep", "run", "--verbose", clock_option(day.edges_s[0])
    grid_w, pv_w = day.load_w[0] - day.pv_w[0], day.pv_w[0]
    with tempfile.TemporaryDirectory() as folder:
        async with (
            home(Path(folder), day, name="milp", period_s=1) as site,
            running(site.keep_publishing(soc=day.soc_pct, battery=0, pv=pv_w, grid=grid_w)),
            daemon_process(site.settings.path, command=command, env=ENVIRONMENT) as daemon,
        ):
            await daemon.logs("order", orders)
            figures = cpu_s(daemon.process.pid), memory_mb(daemon.process.pid)
            assert not [each for each in daemon.events("fault") if each["part"] == "strategy"]
            return figures
