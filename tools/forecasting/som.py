"""Training the Kohonen map (PROSIT, Storage4Grid D4.3 section 2.1.3)."""

import math

import numpy as np
from minisom import MiniSom

from strategies.forecasting.days import Floats
from strategies.forecasting.som import YEAR_D
from tools.forecasting.training import Days, Progress, Recipe

ITERATIONS = 10_000  # or five rounds of all days, if that is more
LEARNING_RATE = 0.5
# How far apart the calendar sets two days, beside a typical day's distance from the mean of 1.
DAY_TYPE_WEIGHT = 0.4
SEASON_WEIGHT = 0.4


def radius(first: float, iteration: int, iterations: int) -> float:
    """Equations 7 and 8: from half the map's side down to 1."""
    return first * math.exp(-iteration * math.log(first) / iterations)


def fit(days: Days, recipe: Recipe, progress: Progress) -> dict[str, Floats]:
    rows, columns = recipe.map_size
    weekdays = np.array([recipe.calendar.weekday(day) for day in days.dates], float)
    mean_w = days.loads_w.mean(axis=0)
    scale_w = math.sqrt(24 * np.mean((days.loads_w - mean_w) ** 2)) or 1.0
    angles = np.array([day.toordinal() for day in days.dates]) * 2 * np.pi / YEAR_D
    vectors = np.column_stack(
        [
            (days.loads_w - mean_w) / scale_w,
            *(DAY_TYPE_WEIGHT * kind for kind in (weekdays < 5, weekdays == 5, weekdays == 6)),
            SEASON_WEIGHT * np.cos(angles),
            SEASON_WEIGHT * np.sin(angles),
        ]
    )
    som = MiniSom(
        rows,
        columns,
        vectors.shape[1],
        sigma=max(rows, columns) / 2,
        learning_rate=LEARNING_RATE,
        decay_function="linear_decay_to_zero",
        random_seed=recipe.seed,
    )
    som._sigma_decay_function = radius  # MiniSom takes only its own decays by name
    som.random_weights_init(vectors)
    iterations = max(ITERATIONS, 5 * len(vectors))
    order = np.random.default_rng(recipe.seed).permutation(iterations) % len(vectors)
    for iteration, vector in enumerate(vectors[order]):
        som.update(vector, som.winner(vector), iteration, iterations)
        if iteration % 200 == 0:
            progress(iteration / iterations)

    cells = np.array([np.ravel_multi_index(som.winner(each), (rows, columns)) for each in vectors])
    # A radius of 1 still draws each cell towards its neighbours, which blunts the extreme days.
    # So a cell's typical day is the mean of those that it holds, with its weights as one more.
    sums_w = mean_w + scale_w * som.get_weights().reshape(rows * columns, -1)[:, :24]
    np.add.at(sums_w, cells, days.loads_w)
    typical_w = sums_w / (1 + np.bincount(cells, minlength=rows * columns))[:, None]
    return {
        "typical_w": typical_w.reshape(rows, columns, 24),
        "held_days": np.array([(day - days.dates[-1]).days for day in days.dates], float),
        "held_weekdays": weekdays,
        "held_cells": cells.astype(float),
    }
