import json
import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, tzinfo
from datetime import timezone as fixed_zone
from itertools import filterfalse
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tools.cli.options import AsJson
from tools.cli.reading import ReadHints, Timezone, hints_of, timezone_of

if TYPE_CHECKING:
    from agent.files.job import Job
    from agent.files.series import Reading


def command(
    file: Annotated[Path, typer.Argument(help="History, a forecast or prices: CSV, xlsx or JSON.")],
    timezone: Timezone = None,
    read: ReadHints = None,
    as_json: AsJson = False,
) -> None:
    """Show how a data file is read."""
    from agent.files import series
    from agent.files.hourly import read_day
    from agent.files.job import Job, UndatedError

    job = Job(file, timezone_of(timezone), hints_of(read))
    try:
        report = _of_series(series.read(job), job.timezone, bool(timezone))
    except UndatedError as error:
        job = _with_role_of_name(job)
        report = _of_day(job.role or "load", read_day(job, error))
    print(json.dumps(report, indent=2) if as_json else "\n".join(_lines(report)))


def _with_role_of_name(job: "Job") -> "Job":
    """24 bare values say nothing of what they are."""
    from dataclasses import replace

    from agent.files.words import role_in

    role = role_in(Path(job.source).stem)
    return replace(job, role=role if role in ("pv", "price") else "load")


def _of_series(reading: "Reading", zone: tzinfo, zone_given: bool) -> dict[str, Any]:
    first = next(iter(reading.series.values()))
    own = [fixed_zone(timedelta(seconds=each)) for each in reading.offsets_s]
    zones: Sequence[tzinfo] = own if own and not zone_given else (zone, zone)
    return {
        "format": reading.format,
        "layout": reading.layout,
        "times": reading.times,
        "first": datetime.fromtimestamp(first.start_s, zones[0]).isoformat(),
        "last": datetime.fromtimestamp(first.end_s - first.step_s, zones[1]).isoformat(),
        "step_s": round(first.step_s),
        "intervals": len(first.values),
        "gaps": _gaps([series.values for series in reading.series.values()]),
        "series": {
            role: _figures(role, series.values, series.step_s) | {"from": reading.origins[role]}
            for role, series in reading.series.items()
        },
        "notes": list(reading.notes),
    }


def _of_day(role: str, values: Sequence[float]) -> dict[str, Any]:
    return {
        "layout": "24 hourly values from midnight, for every day",
        "first": None,
        "last": None,
        "step_s": 3600,
        "intervals": 24,
        "gaps": 0,
        "series": {role: _figures(role, values, 3600)},
        "notes": [],
    }


def _gaps(columns: list[Sequence[float]]) -> int:
    """The intervals in which a series lacks a value, between its first and its last."""
    lacking = 0  # a bit for each interval
    for values in columns:
        marks = bytes(map(math.isnan, values)).lstrip(b"\1")
        lacking |= int.from_bytes(marks.rstrip(b"\1").ljust(len(marks), b"\0"))
    return lacking.bit_count()


def _figures(role: str, values: Sequence[float], step_s: float) -> dict[str, Any]:
    def known() -> Iterator[float]:
        return filterfalse(math.isnan, values)

    missing, total = sum(map(math.isnan, values)), math.fsum(known())
    low, high = min(known(), default=0), max(known(), default=0)
    if role == "price":
        figures = {"mean": total / max(1, len(values) - missing), "min": low, "max": high}
    elif role == "irradiance":
        figures = {"kwh_per_m2": total * step_s / 3.6e6, "max_w_per_m2": high}
    else:
        figures = {"kwh": total * step_s / 3.6e6, "max_w": high}
    return {name: round(value, 8) for name, value in figures.items()} | {"missing": missing}


def _lines(report: dict[str, Any]) -> Iterator[str]:
    for name in ("format", "layout", "times", "first", "last"):
        if report.get(name):
            yield f"{name:11}{report[name]}"
    step_s = report["step_s"]
    step = f"{step_s} s" if step_s % 60 else f"{step_s // 60} min"
    yield f"{'intervals':11}{report['intervals']} of {step}, {report['gaps']} in gaps"
    for role, figures in report["series"].items():
        if "mean" in figures:
            text = "mean {mean:.5g} per kWh, from {min:.5g} to {max:.5g}"
        elif "kwh" in figures:
            text = "{kwh:.3f} kWh, at most {max_w:.0f} W"
        else:
            text = "{kwh_per_m2:.3f} kWh/m2, at most {max_w_per_m2:.0f} W/m2"
        missing = f", {figures['missing']} missing" if figures["missing"] else ""
        yield f"{role:11}{text.format_map(figures)}{missing}"
        if "from" in figures:
            yield f"{'':11}from {figures['from']}"
    for note in report["notes"]:
        yield f"{'note':11}{note}"
