"""The time to plan the example communities, from their files."""

import time

from strategies.planning.community.planner import plan_community
from tests.benchmarks.figure import Figure
from tests.support.paths import ROOT
from tools.community import community_file
from tools.community.loading import community_of


def measure():
    for name in ("two", "fifty"):
        start_s = time.process_time()
        loaded = community_file.load(ROOT / f"config/community/{name}.ini", ())
        together, alone = plan_community(community_of(loaded, print))
        yield Figure(f"{name} members: time", time.process_time() - start_s, "s", 30)
        yield Figure(
            "  plans that the time limit cut short", 2 - together.proven - alone.proven, "", 0
        )
        yield Figure("  saved by coordination", alone.cost - together.cost, "EUR")
