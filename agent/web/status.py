"""The site right now, as one JSON document. What is not known is null, and never zero."""

import math
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Any

from agent.daemon.view import SiteView
from agent.history.records import Day
from agent.settings.sections.site import SiteSection
from agent.settings.sections.strategy import StrategySection
from agent.settings.sections.tariff import TariffSection

STALLED_AFTER_S = 10.0  # real seconds without a cycle
ENERGIES = ("load_wh", "pv_wh", "import_wh", "export_wh", "charged_wh", "discharged_wh")
POWERS = ("pv_w", "load_w", "battery_w", "grid_w")


def status(view: SiteView) -> dict[str, Any]:
    context, moment = view.context, view.moment
    now_s, site = context.clock.now_s(), context.settings[SiteSection]
    time = iso(now_s, view.site.timezone)
    measured = moment.measured if moment else None
    (buy,), (sell,) = prices(view, (now_s, now_s + 1))
    request, days = view.override.request, view.history.days
    return {
        "site": site.name,
        "currency": site.currency,
        "strategy": context.settings[StrategySection].name,
        "dry_run": context.read_only,
        "time": time,
        "control": control(view),
        "reason": moment.reason if moment else "starting",
        **{name: round(getattr(measured, name)) if measured else None for name in POWERS},
        "soc_pct": round(measured.soc_pct, 1) if measured else None,
        "pv_curtailed": measured.pv_curtailed if measured else None,
        "setpoint_w": number(moment.command.battery_w if moment else None),
        "pv_limit_w": number(moment.command.pv_limit_w if moment else None),
        "buy_price": number(buy, 5),
        "sell_price": number(sell, 5),
        "override": {
            "mode": request.mode,
            "power_w": None if request.mode == "auto" else request.power_w,
            "remaining_s": math.ceil(view.override.remaining_s),
        },
        "today": None if days is None else totals(_sum(days, time[:10])),
        "month": None if days is None else totals(_sum(days, time[:7])),
        "health": health(view),
    }


def control(view: SiteView) -> str:
    """``starting``, ``running`` or ``down``."""
    moment, clock, causes = view.moment, view.context.clock, view.context.health.causes
    if moment is None:
        return "starting"
    stalled = clock.monotonic_s() - moment.at_s > STALLED_AFTER_S * max(1.0, clock.speed)
    if stalled or any(causes.get(part) for part in ("control", "router", "signs")):
        return "down"
    # With readings and no fault, the only wait that is left is for the strategy's first order.
    return "starting" if moment.reason.startswith("safe state") else "running"


def health(view: SiteView) -> dict[str, str | None]:
    """Each part's fault, or None. A device that has never spoken is not called healthy."""
    causes = view.context.health.causes
    return dict.fromkeys(("meter", "router"), "nothing heard from it yet") | causes


def prices(view: SiteView, edges_s: Sequence[float]) -> tuple[list[float], list[float]]:
    """Buy and sell between the edges, as the strategy last saw them; NaN if unknown."""
    if tariff := view.context.settings[TariffSection].tariff:
        spot = view.situation.spot if view.situation else None
        return tariff.prices(edges_s, view.site.timezone, spot)
    unknown = [math.nan] * (len(edges_s) - 1)
    return unknown, unknown


def totals(day: Day) -> dict[str, float | None]:
    money = {
        "cost": day.cost,
        "cost_without_battery": day.cost_without_battery,
        "saved": day.cost_without_battery - day.cost,
    }
    return {
        **{name: round(getattr(day, name)) for name in ENERGIES},
        **{name: number(value, 4) if day.priced_s else None for name, value in money.items()},
    }


def number(value: float | None, digits: int = 0) -> float | None:
    """Rounded, and fit for strict JSON."""
    if value is None or not math.isfinite(value):
        return None
    return round(float(value), digits) + 0.0 if digits else round(value)


def iso(time_s: float, timezone: tzinfo) -> str:
    return datetime.fromtimestamp(time_s, timezone).isoformat(timespec="seconds")


def _sum(days: dict[str, Day], date_prefix: str) -> Day:
    total = Day()
    for date, day in days.items():
        if date.startswith(date_prefix):
            total.add(day)
    return total
