"""The dynamic programme: what one more stored kWh is worth, at each time and level of charge.

The usable charge is cut into equal layers. The expected future cost is convex in the charge, so
it is kept as its slope: a worth for each layer, which falls from the lowest layer to the highest.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from strategies.forecasting.scenarios import Floats
from strategies.stochastic.moves import Moves

LAYERS = 40
_WALL = 1e30  # the worth below empty, and minus the worth above full


def solve(moves: Moves, follows: Floats, end_worth: Floats, layer_wh: float) -> Floats:
    """The worth of each layer at the end of each step, by step, scenario and layer.

    ``follows[t, a, b]`` is the chance that step ``t`` runs as in scenario ``b`` when the step
    before it ran as in ``a``. A step's load and PV are seen before the battery moves.

    The best move ends where the worth of the layer reached meets the price of the move. So the
    worth before a step is a sum over its kinks: the later worth, shifted by the kink and held
    between the prices on either side of it, less all those prices.
    """
    steps, scenarios, _ = moves.kinks_wh.shape
    shifts = np.clip(moves.kinks_wh / layer_wh, -LAYERS, LAYERS)
    whole = np.floor(shifts)
    blends = np.stack([1 - (shifts - whole), shifts - whole], axis=2)
    walls = np.full((steps, scenarios, 1), _WALL)
    bounds = np.concatenate([-walls, moves.prices, walls], axis=-1)[..., None]
    lows, highs = bounds[:, :, :-1], bounds[:, :, 1:]
    totals = moves.prices.sum(axis=-1, keepdims=True)

    later = np.full((scenarios, 3 * LAYERS + 1), -_WALL)
    later[:, :LAYERS] = _WALL
    windows = sliding_window_view(later.reshape(-1), LAYERS + 1)
    starts = whole.astype(np.intp) + LAYERS + later.shape[1] * np.arange(scenarios)[:, None]

    worth = np.empty((steps, scenarios, LAYERS))
    worth[-1] = end_worth
    for step in range(steps - 1, 0, -1):
        later[:, LAYERS : 2 * LAYERS] = worth[step]
        shifted = windows[starts[step]]
        np.maximum(shifted, lows[step], out=shifted)
        np.minimum(shifted, highs[step], out=shifted)
        parts = blends[step] @ shifted
        before = parts[:, 0, :-1] + parts[:, 1, 1:] - totals[step]
        np.matmul(follows[step], before, out=worth[step - 1])
    return worth


def follow(moves: Moves, worth: Floats, stored_wh: float, layer_wh: float, first: int) -> Floats:
    """The usable energy at each edge from ``first`` on, in each scenario, under the best moves."""
    kinks_wh, prices = moves.kinks_wh[first:], moves.prices[first:]
    wanted = worth[first:, :, None] > prices[..., None]
    targets_wh = layer_wh * np.where(wanted[..., -1], LAYERS, wanted.argmin(axis=-1))
    lows_wh, highs_wh = kinks_wh[..., :-1], kinks_wh[..., 1:]
    ones = np.ones(prices.shape[-1])  # a product sums a short axis far faster than ``sum``
    bases_wh = lows_wh @ ones - lows_wh[..., 0]
    paths_wh = np.full((len(prices) + 1, worth.shape[1]), stored_wh)
    for step, now_wh in enumerate(paths_wh[:-1]):
        wanted_wh = targets_wh[step] - now_wh[:, None]
        taken_wh = np.minimum(np.maximum(wanted_wh, lows_wh[step]), highs_wh[step])
        paths_wh[step + 1] = now_wh + taken_wh @ ones - bases_wh[step]
    return paths_wh
