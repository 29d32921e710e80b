"""The status document in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

Status = Mapping[str, Any]


def text(status: Status) -> str:
    dry = ", dry run" if status["dry_run"] else ""
    when = status["time"][:19].replace("T", " ")
    heading = (
        f"{status['site']}: control is {status['control']} ({status['strategy']}{dry}), {when}"
    )
    rows = (f"{label:12}{value}".rstrip() for label, value in _rows(status))
    # Someone else's text must not reach the terminal as a control sequence.
    lines = ("".join(c if c.isprintable() else " " for c in row) for row in (heading, "", *rows))
    return "\n".join(lines)


def _rows(status: Status) -> Iterator[tuple[str, str]]:
    yield "Order", status["reason"]
    if (override := status["override"])["mode"] != "auto":
        yield "Override", f"{override['mode']}, {math.ceil(override['remaining_s'] / 60)} min left"
    if status["grid_w"] is not None:
        battery = _power(status["battery_w"], "charging", "discharging")
        yield "Sun", _power(status["pv_w"], "curtailed" if status["pv_curtailed"] else "", "")
        yield "House", f"{status['load_w']} W"
        yield "Battery", f"{battery}, at {status['soc_pct']:.0f} %"
        yield "Grid", _power(status["grid_w"], "importing", "exporting")
    currency = f" {status['currency']}".rstrip()
    if status["buy_price"] is not None and status["sell_price"] is not None:
        prices = f"buy {status['buy_price']:.3f}, sell {status['sell_price']:.3f}"
        yield "Price", f"{prices}{currency} per kWh"
    for label, totals in ("Today", status["today"]), ("This month", status["month"]):
        if totals:
            yield label, _totals(totals, currency)
    faults = {part: cause for part, cause in status["health"].items() if cause}
    yield "Working", ", ".join(part for part in status["health"] if part not in faults) or "nothing"
    for part, cause in faults.items():
        yield "Fault", f"{part}: {cause}"


def _power(power_w: int, positive: str, negative: str) -> str:
    return f"{abs(power_w)} W {positive if power_w > 0 else negative if power_w else ''}".rstrip()


def _totals(totals: Status, currency: str) -> str:
    names = {"pv_wh": "sun", "load_wh": "house", "import_wh": "import", "export_wh": "export"}
    energy = ", ".join(f"{name} {totals[key] / 1000:.1f}" for key, name in names.items()) + " kWh"
    if totals["saved"] is None:
        return energy
    return f"{energy}; saved {round(totals['saved'], 2) + 0.0:.2f}{currency} against no battery"
