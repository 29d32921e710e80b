"""One curve laid over another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from strategies.model.series import Curve


@dataclass(frozen=True)
class Overlay:
    """The top curve wherever it knows, and the one below elsewhere."""

    top: Curve
    below: Curve

    def means(self, edges_s: Sequence[float]) -> list[float]:
        pairs = zip(self.top.means(edges_s), self.below.means(edges_s), strict=True)
        return [below if math.isnan(top) else top for top, below in pairs]
