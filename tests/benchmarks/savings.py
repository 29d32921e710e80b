"""What each strategy saves on measured homes, as a share of what perfect foresight would.

It replays seven long cases, which takes several minutes of each core.
"""

from datetime import datetime

from agent.files.profile import read_profile
from agent.settings import site_file
from agent.settings.sections.site import SiteSection
from tests.benchmarks.figure import Figure
from tests.support.paths import SHARED
from tools.backtest.compare import compare
from tools.backtest.loading import Choices, case_of

NAMES = ("self_consumption", "milp", "stochastic")
SYDNEY = "solarhome", "ausgrid_012"
TO_4_KWP = 3.846153846
HOMES = [("citylearn", f"citylearn_0{n}", "2016-08-29", "2017-07-31") for n in range(1, 6)]
DUTCH = "dynamic-nl", "enphase_home", "2024-01-29", "2024-08-20"


def case(site, data, start, end, pv_scale=1.0):
    sections = (*site_file.MODEL_SECTIONS, "forecast")
    settings = site_file.load(SHARED / f"cases/{site}.ini", (), sections)
    path = SHARED / f"data/{data}.csv.gz"
    choices = Choices(50, datetime.fromisoformat(start), datetime.fromisoformat(end), pv_scale)
    return case_of(settings, path, read_profile(path, settings[SiteSection].zone), choices)


def measure():
    if not SHARED.is_dir():
        print("  skipped: the public reference data is not beside the checkout")
        return
    cases = [case(*home) for home in HOMES]
    cases += [case(*DUTCH), case(*SYDNEY, "2011-07-29", "2012-06-30", TO_4_KWP)]
    cases += [case(*SYDNEY, "2011-11-29", "2011-12-29", TO_4_KWP)]
    *long, bench = (each.scores() for each in compare(cases, [NAMES] * len(cases)))
    *homes, dutch, sydney = ({n: 100 * each[n].share_of_best for n in NAMES} for each in long)

    for number, shares in enumerate(homes, 1):
        yield from _figures(f"home {number}", shares, {})
    means = {name: sum(home[name] for home in homes) / len(homes) for name in NAMES}
    yield from _figures("mean of the five homes", means, {"milp": 89, "stochastic": 98})
    yield from _figures("Dutch spot prices", dutch, {"stochastic": 93})
    yield from _figures("Sydney year", sydney, {"stochastic": 87})
    for name in NAMES:
        at_most = 0.52 if name == "stochastic" else None
        yield Figure(f"solar home bench: {name}", bench[name].cost / 30, "EUR/day", at_most)


def _figures(label, shares, targets):
    targets = {"milp": shares["self_consumption"]} | targets
    for name, share in shares.items():
        yield Figure(f"{label}: {name}", share, "%", at_least=targets.get(name))
