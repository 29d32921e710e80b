import math
import random

from pytest import approx

from strategies.model.series import Series


def test_means_are_those_of_the_seconds_that_they_cover():
    rng = random.Random(0)
    for _ in range(200):
        series = Series(1.7e9, 7, [rng.choice([1, 2.5, -4, 9, math.nan]) for _ in range(6)])
        start, end = sorted(rng.sample(range(-3, 46), 2))
        seconds = [series.at(1.7e9 + second) for second in range(start, end)]
        mean = approx(sum(seconds) / len(seconds), nan_ok=True, abs=1e-9)
        assert series.means([1.7e9 + start, 1.7e9 + end]) == [mean]
