"""Store the surplus and cover the load: Storage4Grid D4.3, equations 1 and 2."""

from strategies.model.order import Order
from strategies.model.situation import Situation


class UniRCon:
    """The site only ever consumes. PV is curtailed where the battery cannot take it."""

    def decide(self, situation: Situation) -> Order:
        base_w = situation.options.base_load_w
        reason = f"never export: store the surplus, {_cover(base_w)}"
        return Order(reason, discharge_above_w=base_w, max_export_w=0)


class SelfConsumption:
    """As ``UniRCon``, but what the battery cannot take is exported."""

    def decide(self, situation: Situation) -> Order:
        base_w = situation.options.base_load_w
        return Order(f"store the surplus, {_cover(base_w)}", discharge_above_w=base_w)


def fallback(cause: str, base_load_w: float = 0.0) -> Order:
    """The order to follow when the chosen strategy has none."""
    return Order(f"self-consumption for now: {cause}", discharge_above_w=base_load_w)


def _cover(base_w: float) -> str:
    return f"cover the load above {base_w:.0f} W" if base_w else "cover the load"
