"""Reading years of one-minute rows with ``wattkeep inspect``."""

import os
import random
import subprocess
import tempfile
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from tests.benchmarks.figure import Figure
from tests.support.cli import COMMAND, environment

ZONE = "Europe/Amsterdam"
# Each layout's heading, its stamp up to the minutes, what follows them, and its numbers.
LAYOUTS = {
    "ISO times, 2 columns": ("time,load_w,pv_w", "%Y-%m-%dT%H:", ":00{offset}", ",{:.1f}" * 2),
    "local times, 4 columns": (
        "Date;Time;Consumed (Wh);Produced (Wh);Imported (Wh);Exported (Wh)",
        "%d/%m/%Y;%H:",
        "",
        ";{:.2f}" * 4,
    ),
}


def write(path, years, heading, hour_form, tail, numbers):
    chance, zone = random.Random(1), ZoneInfo(ZONE)
    cells = [numbers.format(*(chance.uniform(0, 60) for _ in range(4))) for _ in range(5000)]
    cells = [each.replace(".", ",") if ";" in each else each for each in cells]
    start_s = datetime(2015, 1, 1, tzinfo=zone).timestamp()
    with path.open("w") as file:
        file.write(heading + "\n")
        for hour in range(years * 8766):
            local = datetime.fromtimestamp(start_s + 3600 * hour, zone)
            lead, end = local.strftime(hour_form), tail.format(offset=local.isoformat()[-6:])
            drawn = enumerate(chance.choices(cells, k=60))
            file.writelines(f"{lead}{minute:02}{end}{values}\n" for minute, values in drawn)


def inspect(path, years):
    """The command's CPU seconds and peak MB."""
    command = [*COMMAND, "inspect", path, "--timezone", ZONE]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment()) as child:
        output = child.stdout.read()
        _, _, usage = os.wait4(child.pid, 0)
    assert f"{years * 8766 * 60} of 1 min, 0 in gaps" in output, output
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def measure():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        for name, layout in LAYOUTS.items():
            write(path, 2, *layout)
            short_s, _ = inspect(path, 2)
            write(path, 10, *layout)
            long_s, peak_mb = inspect(path, 10)
            yield Figure(f"{name}: ten years", long_s, "CPU s")
            yield Figure(f"{name}: peak memory", peak_mb, "MB", at_most=500)
            growth = long_s / short_s / 5  # 1 if linear, 5 if quadratic
            yield Figure(f"{name}: time per row, 10 years / 2", growth, "", at_most=1.5)
