"""What history writes in a day, and its size after ten years."""

import random
import tempfile
from pathlib import Path

from agent.history.history import BATCH_S
from agent.history.records import Batch, Day, Interval
from agent.history.store import Store
from tests.benchmarks.figure import Figure

DAY_MIN = 1440
START_MIN = 29_000_000


def measure():
    draw = random.Random(0)
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as name:  # /tmp may be in memory
        store = Store(Path(name, "history.sqlite"))
        for day in range(0, 3653, 13):
            store.write(_batch(draw, day * DAY_MIN, 13 * DAY_MIN))
            store.thin()
        yield Figure(
            "ten years, with a new order every minute", store.path.stat().st_size / 1e6, "MB", 500
        )

        before, minutes = _written_bytes(), int(BATCH_S / 60)
        for first in range(3653 * DAY_MIN, 3654 * DAY_MIN, minutes):
            store.write(_batch(draw, first, minutes))
        store.thin()
        yield Figure(
            "sent to the disk on the next day", (_written_bytes() - before) / 1e6, "MB", 20
        )


def _batch(draw, first, count):
    batch = Batch()
    for index in range(first, first + count):
        start_s = 60 * (START_MIN + index)
        energies = (draw.uniform(0, 300_000) for _ in range(6))
        batch.minutes[start_s] = Interval(59.9, *energies, draw.uniform(0, 6000), 1.5)
        batch.orders.append(
            (start_s + 0.1, f"holding {index % 90} % for the 17:00 peak, then the load")
        )
        batch.days[f"day {index // DAY_MIN:06}"] = Day(*[0.1] * 10)
    return batch


def _written_bytes():
    """As the kernel counts it: whole pages, the journal included."""
    fields = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(fields["write_bytes"])
