"""Each member's schedule as a CSV file."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime

from strategies.planning.community.model import Schedule
from tools.export import as_csv

_DEVICES = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # no file on Windows may be called so


def file_names(names: Iterable[str]) -> list[str]:
    """Letters, digits and dashes only, and different even where letter case does not count."""
    taken: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"\W+", "-", name).strip("-") or "member"
        stem = ("member-" if _DEVICES.fullmatch(stem) else "") + stem
        unique, number = stem, 1
        while unique.casefold() in taken:
            unique = f"{stem}-{(number := number + 1)}"
        taken[unique.casefold()] = f"{unique}.csv"
    return list(taken.values())


def schedule_csv(schedule: Schedule) -> bytes:
    member, problem, watts = schedule.member, schedule.member.problem, schedule.watts
    columns: dict[str, Sequence[float]] = {
        "load_w": problem.load_w,
        "pv_w": problem.pv_w,
        "battery_w": watts(schedule.battery),
        "grid_w": watts(schedule.grid),
        "curtailed_w": watts(schedule.curtailed),
        "eligible_w": watts(schedule.eligible),
    }
    if member.has_battery:
        columns["soc_pct"] = (1e5 * schedule.stored[1:] / problem.site.battery.capacity_wh).tolist()
    if member.heating:
        columns |= {
            "heat_w": member.heating.demand_w,
            "heat_pump_input_w": watts(schedule.pump),
            "boiler_heat_w": watts(schedule.boiler),
            "heat_store_wh": (1000 * schedule.heat_stored[1:]).tolist(),
        }
    rows = (
        [
            datetime.fromtimestamp(time_s, problem.site.timezone).isoformat(),
            *(f"{value:z.2f}" for value in values),
        ]
        for time_s, *values in zip(problem.edges_s[:-1], *columns.values(), strict=True)
    )
    return as_csv([["time", *columns], *rows]).encode()
