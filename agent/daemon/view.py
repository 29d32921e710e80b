"""The running site, as the page and the other services see it."""

import math
from dataclasses import dataclass, field

from agent.daemon.moment import Moment
from agent.history.history import History
from agent.links.context import Context
from agent.override.override import Override
from strategies import Situation
from strategies.model.site import Site


@dataclass
class SiteView:
    context: Context
    site: Site
    override: Override
    moment: Moment | None = None  # the last cycle
    situation: Situation | None = None  # what the strategy was last told
    history: History = field(init=False)

    def __post_init__(self) -> None:
        self.history = History(self.context, self.site, self._prices)

    def _prices(self, minute_s: float) -> tuple[float, float]:
        if not self.situation or not self.situation.tariff:
            return math.nan, math.nan
        edges_s = minute_s, minute_s + 60
        (buy,), (sell,) = self.situation.tariff.prices(
            edges_s, self.site.timezone, self.situation.spot
        )
        return buy, sell
