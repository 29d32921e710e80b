"""The whole check: the file, then each device, then whether the devices agree."""

import asyncio
from collections.abc import Iterable
from pathlib import Path

from agent.daemon.daemon import Daemon
from agent.links.context import Context
from agent.meters.meter import MeterSection
from agent.routers.router import RouterSection
from agent.settings import site_file
from agent.settings.schema import Settings
from tools.check.finding import QUANTITIES, Finding, amount
from tools.check.meter import examine_meter
from tools.check.router import examine_router


def check_site(
    path: Path, overrides: Iterable[str] = (), offline: bool = False, wait_s: float | None = None
) -> list[Finding]:
    """Raises ``InputError`` with every problem in the file. Nothing is written to a device.

    Each device has ``wait_s`` to answer, or else the time after which the daemon would miss it.
    """
    settings = check_file(path, overrides)
    notes = tuple(settings[RouterSection].cautions(settings))
    findings = [Finding("site", str(path), notes=notes)]
    return findings if offline else findings + asyncio.run(check_devices(settings, wait_s))


def check_file(path: Path, overrides: Iterable[str] = ()) -> Settings:
    """Refuses whatever ``wattkeep run`` would, also in the files that the site file names."""
    settings = site_file.load(path, overrides, site_file.DAEMON_SECTIONS)
    context = Context(settings, read_only=True)
    Daemon(context)
    settings[MeterSection].open(context)
    return settings


async def check_devices(settings: Settings, wait_s: float | None = None) -> list[Finding]:
    context = Context(settings, read_only=True)
    meter, router = await asyncio.gather(
        examine_meter(context, wait_s), examine_router(context, wait_s)
    )
    if meter.problems or router.problems:
        return [meter, router]
    return [meter, router, _balance(meter.values | router.values)]


def _balance(values: dict[str, float]) -> Finding:
    """Only a note: the readings are not from one instant, and there may be other PV."""
    load_w = values["grid_w"] + values["pv_w"] - values["battery_w"]
    slack_w = 100 + 0.1 * max(abs(values[name]) for name in ("grid_w", "pv_w", "battery_w"))
    note = (
        "a house cannot use less than nothing; unless there is PV that the router does not see, "
        "a sign is wrong: check invert in [meter], and battery_positive on an MQTT router"
    )
    notes = (note,) if load_w < -slack_w else ()
    return Finding("house", "grid + PV - battery", {"load_w": load_w}, notes=notes)


def as_text(findings: Iterable[Finding]) -> str:
    lines = []
    for finding in findings:
        lines.append(f"{finding.part:8}{'FAILED' if finding.problems else 'ok':8}{finding.device}")
        details = [
            *(_row(k, v) for k, v in finding.values.items()),
            *(f"Problem: {problem}." for problem in finding.problems),
            *(f"Note: {note}." for note in finding.notes),
        ]
        lines += [" " * 8 + detail for detail in details]
    return "\n".join(lines)


def _row(name: str, value: float) -> str:
    number, unit = amount(name, value).split()
    return f"{QUANTITIES[name][0]:16}{number:>10} {unit}"
