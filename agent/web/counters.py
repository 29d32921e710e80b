"""Energy since the daemon started. Unlike sums over the history, these can only rise."""

import math

from agent.daemon.moment import Moment
from agent.history.records import Batch
from agent.history.tally import Tally
from agent.web.status import ENERGIES
from strategies.model.site import Site


class EnergyCounters:
    def __init__(self, site: Site) -> None:
        self.wh = dict.fromkeys(ENERGIES, 0.0)
        self._tally = Tally(site, lambda _: (math.nan, math.nan))

    def observe(self, moment: Moment) -> None:
        self._tally.observe(moment)
        for day in self._tally.batch.days.values():
            for name in ENERGIES:
                # Readings that are out of step can make the load negative for an instant.
                self.wh[name] += max(0.0, getattr(day, name))
        self._tally.batch = Batch()
