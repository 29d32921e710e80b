"""The layer that decides. It has no I/O, no clock and no asyncio.

The names exported here are wattkeep's whole public Python surface: what a strategy is given
and what it returns. Every other module may change between releases.
"""

from strategies.model.order import Order
from strategies.model.situation import CannotDecideError, Situation, Strategy

__all__ = ["CannotDecideError", "Order", "Situation", "Strategy"]
