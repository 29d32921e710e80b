"""The status in Prometheus's text format. A value that is not known has no sample."""

from collections.abc import Iterator, Mapping
from typing import Any

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# By their keys in the status.
_GAUGES = {
    "pv_w": ("pv_watts", "PV power."),
    "load_w": ("load_watts", "What the house uses."),
    "battery_w": ("battery_watts", "Battery power, positive on charge."),
    "grid_w": ("grid_watts", "Grid power, positive on import."),
    "soc_pct": ("soc_percent", "The battery's state of charge."),
    "setpoint_w": ("setpoint_watts", "The battery power that is asked for."),
    "pv_limit_w": ("pv_limit_watts", "The limit on the PV, while there is one."),
    "buy_price": ("buy_price", "The price of a kWh imported."),
    "sell_price": ("sell_price", "The price of a kWh exported."),
}

Samples = list[tuple[dict[str, str], float | None]]  # each with its labels


def exposition(status: Mapping[str, Any], energy_wh: Mapping[str, float]) -> str:
    lines = []
    for name, about, samples in _families(status, energy_wh):
        kind = "counter" if name.endswith("_total") else "gauge"
        lines += [f"# HELP wattkeep_{name} {about}", f"# TYPE wattkeep_{name} {kind}"]
        lines += [
            f"wattkeep_{name}{_labels(labels)} {value}"
            for labels, value in samples
            if value is not None
        ]
    return "\n".join(lines) + "\n"


def _families(
    status: Mapping[str, Any], energy_wh: Mapping[str, float]
) -> Iterator[tuple[str, str, Samples]]:
    about = {"site": status["site"], "strategy": status["strategy"]}
    yield "info", "The site and its strategy.", [(about, 1)]
    yield "control_up", "1 while control runs.", [({}, int(status["control"] == "running"))]
    faults: Samples = [({"part": part}, int(bool(why))) for part, why in status["health"].items()]
    yield "fault", "1 while this part has a fault.", faults
    for key, (name, text) in _GAUGES.items():
        yield name, text, [({}, status[key])]
    left_s = status["override"]["remaining_s"]
    yield "override_remaining_seconds", "0 with no override.", [({}, left_s)]
    saved: Samples = [({"period": p}, status[p] and status[p]["saved"]) for p in ("today", "month")]
    yield "saved", "Money saved against having no battery.", saved
    flows: Samples = [({"flow": k.removesuffix("_wh")}, round(v, 3)) for k, v in energy_wh.items()]
    yield "energy_watthours_total", "Energy since the daemon started.", flows


def _labels(labels: Mapping[str, str]) -> str:
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    pairs = ",".join(f'{name}="{value.translate(escapes)}"' for name, value in labels.items())
    return f"{{{pairs}}}" if pairs else ""
