"""Equal diesel generators that carry a site in the hours when it leaves the grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from strategies.model.tariff import PriceSchedule


@dataclass(frozen=True, kw_only=True)
class Generators:
    """The fuel curve is convex, so those that run do best to share the load equally."""

    running: int
    islanded: PriceSchedule  # 1 in the hours off the grid, and 0 in the others
    rated_kw: float  # of each
    min_load: float  # a share of that
    fuel_price: float
    l_per_h: float
    l_per_kwh: float
    l_per_kw2h: float
    ride_through_h: float = 0.25

    @property
    def most_kw(self) -> float:
        return self.running * self.rated_kw

    @property
    def least_kw(self) -> float:
        return self.min_load * self.most_kw

    def islanded_steps(self, edges_s: Sequence[float], timezone: tzinfo) -> list[bool]:
        """A step counts if at least half of it is off the grid."""
        return [share >= 0.5 for share in self.islanded.means(edges_s, timezone)]

    def fuel_l(self, total_kw: float, hours: float) -> float:
        each_kw = total_kw / self.running
        each_l_per_h = self.l_per_h + self.l_per_kwh * each_kw + self.l_per_kw2h * each_kw**2
        return self.running * each_l_per_h * hours

    def shortfall_kw(self, net_load_kw: float) -> float:
        """What the others could not carry if one failed."""
        return max(0.0, net_load_kw - (self.running - 1) * self.rated_kw)
