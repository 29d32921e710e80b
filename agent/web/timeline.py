"""The site over time, as JSON: what was measured, and what the strategy expects."""

import re
from collections.abc import Mapping
from datetime import datetime, tzinfo
from http import HTTPStatus
from typing import Any

from agent.daemon.view import SiteView
from agent.errors import DeviceError, quoted
from agent.history.records import Interval
from agent.links.tasks import in_thread
from agent.web.messages import HttpError
from agent.web.status import POWERS, iso, number, prices, totals
from strategies.model.series import QUARTER_HOUR_S

DAY_S = 86400
MAX_DAYS = 32
MAX_STEPS = 1500
STEPS_S = (60, 300, QUARTER_HOUR_S, 1800, 3600)


async def history(view: SiteView, query: Mapping[str, str]) -> dict[str, Any]:
    """Means by step. A step in which nothing was measured is left out."""
    zone = view.site.timezone
    from_s, to_s, step_s = _window(query, view.context.clock.now_s(), zone)
    try:
        found = await view.history.intervals(step_s, from_s // step_s * step_s, to_s)
    except (DeviceError, OSError):
        raise _unreadable() from None
    steps = await in_thread(
        lambda: [_step(iso(at_s, zone), sums) for at_s, sums in found.items() if sums.measured_s]
    )
    return {"step_s": step_s, "steps": steps}


async def days(view: SiteView, query: Mapping[str, str]) -> dict[str, Any]:
    _refuse_unknown(query, ())
    if (found := view.history.days) is None:
        raise _unreadable()
    rows = await in_thread(lambda: [{"date": day, **totals(found[day])} for day in sorted(found)])
    return {"days": rows}


async def outlook(view: SiteView, query: Mapping[str, str]) -> dict[str, Any]:
    """Prices from a day ago to a day ahead, and the forecasts and the plan from now on."""
    _refuse_unknown(query, ())
    return await in_thread(lambda: _outlook(view))


def _outlook(view: SiteView) -> dict[str, Any]:
    now_s, zone = view.context.clock.now_s(), view.site.timezone
    situation, moment = view.situation, view.moment
    past = DAY_S // QUARTER_HOUR_S
    first_s = now_s // QUARTER_HOUR_S * QUARTER_HOUR_S - DAY_S
    edges_s = [first_s + QUARTER_HOUR_S * index for index in range(2 * past + 2)]
    steps: list[dict[str, Any]] = [
        {"time": iso(edge_s, zone), "buy_price": number(buy, 5), "sell_price": number(sell, 5)}
        for edge_s, buy, sell in zip(edges_s[:-1], *prices(view, edges_s), strict=True)
    ]
    curves = (situation.load_forecast, situation.pv_forecast) if situation else (None, None)
    for name, curve in zip(("load_w", "pv_w"), curves, strict=True):
        ahead_w = curve.means(edges_s[past:]) if curve else [None] * (past + 1)
        for step, power_w in zip(steps, [*[None] * past, *ahead_w], strict=True):
            step[name] = number(power_w)
    planned = moment.order.planned_soc if moment and moment.order else ()
    plan = [{"time": iso(at_s, zone), "soc_pct": number(pct, 1)} for at_s, pct in planned]
    return {"time": iso(now_s, zone), "step_s": QUARTER_HOUR_S, "steps": steps, "plan": plan}


def _step(time: str, sums: Interval) -> dict[str, Any]:
    means = sums.means()
    powers_w = {name: round(means[name]) for name in POWERS}
    return {"time": time, **powers_w, "soc_pct": round(means["soc_pct"], 1)}


def _window(query: Mapping[str, str], now_s: float, zone: tzinfo) -> tuple[float, float, int]:
    _refuse_unknown(query, ("from", "to", "step_s"))
    if (step := query.get("step_s", str(QUARTER_HOUR_S))) not in map(str, STEPS_S):
        raise _bad(f"step_s must be one of {', '.join(map(str, STEPS_S))}")
    to_s = _time_s("to", query["to"], zone) if "to" in query else now_s
    from_s = _time_s("from", query["from"], zone) if "from" in query else to_s - DAY_S
    if from_s >= to_s:
        raise _bad("from must be before to")
    if to_s - from_s > min(MAX_DAYS * DAY_S, MAX_STEPS * int(step)):
        fix = "ask for less at a time, or use wattkeep export"
        raise _bad(f"that is over {MAX_DAYS} days or {MAX_STEPS} steps; {fix}")
    return from_s, to_s, int(step)


def _time_s(name: str, text: str, zone: tzinfo) -> float:
    # In a query, the plus sign of an offset arrives as a space.
    typed = re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", text)
    try:
        time = datetime.fromisoformat(typed)
        return time.replace(tzinfo=time.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        example = "2025-06-01 or 2025-06-01T12:00"
        raise _bad(f"{name}: {quoted(text)} is not a time such as {example}") from None


def _refuse_unknown(query: Mapping[str, str], known: tuple[str, ...]) -> None:
    if unknown := query.keys() - known:
        takes = ", ".join(known) or "none"
        raise _bad(f"there is no parameter {quoted(min(unknown))}; this route takes {takes}")


def _bad(message: str) -> HttpError:
    return HttpError(HTTPStatus.BAD_REQUEST, message)


def _unreadable() -> HttpError:
    return HttpError(HTTPStatus.SERVICE_UNAVAILABLE, "the history cannot be read at present")
