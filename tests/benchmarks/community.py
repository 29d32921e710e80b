"""The time to plan the example communities, from their files."""

import time

from strategies.planning.community.planner import plan_community
from tests.benchmarks.figure import Figure
from tests.support.paths import ROOT
from tools.community import community_file
from tools.community.loading import community_of

# With an incentive above the gap between buy and sell, breaking the rules would pay everywhere.
CASES = {
    "two members": ("two.ini", []),
    "fifty members": ("fifty.ini", []),
    "fifty members, selling at 0.12": ("fifty.ini", ["tariff.sell=0.12"]),
}


def measure():
    for name, (file, overrides) in CASES.items():
        start_s = time.process_time()
        loaded = community_file.load(ROOT / "config/community" / file, overrides)
        together, alone = plan_community(community_of(loaded, print))
        yield Figure(f"{name}: time", time.process_time() - start_s, "s", 30)
        yield Figure("  saved by coordination", alone.cost - together.cost, "EUR", at_least=0)
        cut_short = 2 - together.proven - alone.proven
        yield Figure(
            "  plans that the time limit cut short", cut_short, "", None if overrides else 0
        )
