"""Turns the answers into a short site file with comments."""

import re
from collections.abc import Iterable

from agent.errors import bad_input
from agent.settings import values
from tools.setup.questions import SMART_METERS, Answers

Keys = dict[str, str]

_COMMENTS = {
    "site.max_export_w": "Export above this is stored, then curtailed.",
    "strategy.name": "unircon never exports. Where prices vary, stochastic saves the most.",
    "battery.min_soc_pct": "Discharging stops here.",
    "battery.discharge_to_grid": "A GX keeps its last setpoint, so selling is off. See devices.md.",
    "tariff.buy": "Per kWh. With several lines, the first that matches wins.",
    "meter.interval_s": "How often the meter sends. Older meters send every 10 s.",
    "meter.device_id": "A Fronius has its meter at unit 200.",
    "router.battery_positive": "What a positive battery power means on the wire.",
    "router.soc_topic": "Your bridge publishes the first three, and obeys the setpoint.",
    "router.pv_limit_topic": "The most PV power wanted, in W. Write off if it cannot be limited.",
    "router.device_limits_export": "Only if the same export limit is set in the inverter itself.",
    "mqtt.host": "For a login, add username and password_file.",
    "web.listen": "To open the page from a phone, write 0.0.0.0:8080 and add token_file.",
}
_BRIDGE = {
    "payload": "plain",
    "soc_topic": "inverter/soc_pct",
    "battery_topic": "inverter/battery_w",
    "pv_topic": "inverter/pv_w",
    "setpoint_topic": "inverter/battery_w/set",
    "battery_positive": "charge",
    "pv_limit_topic": "inverter/pv_limit_w/set",
    "pv_release_topic": "inverter/pv_limit_w/set",
    "pv_release_value": "1000000",
}


def draft(answers: Answers, extra: Iterable[str]) -> str:
    """``extra`` holds further keys, each as section.key=value."""
    sections = {
        "site": _site(answers),
        "strategy": {"name": answers["strategy"]},
        "battery": _battery(answers),
        "tariff": _tariff(answers),
        "meter": _meter(answers),
        "router": _router(answers),
        "mqtt": _mqtt(answers),
        "web": {"listen": "127.0.0.1:8080"},
    }
    for setting in extra:
        match = re.fullmatch(r"(\w+)\.(\w+)=([^\x00-\x1f]*)", setting)
        if not match or re.search(r"(^|\s)[#;]", match[3]):
            fix = "Write section.key=value, on one line and with no # or ; that starts a word."
            raise bad_input(
                f"--set {setting.partition('=')[0]}", None, "this is not a setting", fix
            )
        sections.setdefault(match[1].lower(), {})[match[2].lower()] = match[3].strip()
    lines = [
        "# After a change, try it with: wattkeep check",
        "# The manual's settings.md lists every key.",
    ]
    for name, keys in sections.items():
        lines += ["", f"[{name}]"] * bool(keys)
        for key, text in keys.items():
            if comment := _COMMENTS.get(f"{name}.{key}"):
                lines.append(f"# {comment}")
            several = "".join(f"\n    {line}" for line in text.split("\n"))
            lines.append(f"{key} ={several}" if "\n" in text else f"{key} = {text}")
    return "\n".join(lines) + "\n"


def _site(answers: Answers) -> Keys:
    limit = answers["export_limit_kw"]
    return {"timezone": answers["timezone"]} | (
        {} if limit == "none" else {"max_export_w": _times_1000(limit)}
    )


def _battery(answers: Answers) -> Keys:
    keys = {
        "capacity_wh": _times_1000(answers["capacity_kwh"]),
        "max_charge_w": _times_1000(answers["power_kw"]),
        "max_discharge_w": _times_1000(answers["power_kw"]),
        "min_soc_pct": "10",
    }
    return keys | ({"discharge_to_grid": "no"} if answers.get("router") == "victron" else {})


def _tariff(answers: Answers) -> Keys:
    keys = {"buy": answers["buy"], "sell": answers["sell"]}
    if area := answers.get("price_area"):
        keys |= {"spot_feed": "energy_charts", "spot_area": area}
    return keys


def _meter(answers: Answers) -> Keys:
    kind = answers["meter"]
    if kind == "simulator":
        return {"type": "modbus", "address": "tcp://127.0.0.1:15020", "profile": "sdm630"}
    if kind == "mqtt":
        return {"type": "mqtt", "topic": answers["meter_topic"], "interval_s": "1"}
    if kind in SMART_METERS:
        sends = {} if kind == "dlms" else {"interval_s": "1" if kind == "p1" else "10"}
        return {"type": kind, "address": answers["meter_address"]} | sends
    unit = {"device_id": "200"} if kind == "sunspec" else {}
    return {"type": "modbus", "address": answers["meter_address"], "profile": kind} | unit


def _router(answers: Answers) -> Keys:
    kind = answers.get("router")
    if kind == "storage4grid":
        return {"battery_positive": "discharge"}
    if kind == "mqtt":
        return dict(_BRIDGE)
    if kind is None:
        return {}
    promise = answers.get("limit_in_inverter")
    keys = {"type": kind, "address": answers["router_address"]}
    return keys | ({"device_limits_export": promise} if promise else {})


def _mqtt(answers: Answers) -> Keys:
    if answers["meter"] == "simulator":
        return {"port": "18830"}  # not the usual one, so as to reach no real router's broker
    if "broker" not in answers:
        return {}
    broker = values.to_tcp_address(answers["broker"])
    return {"host": broker.host, "port": str(broker.port)}


def _times_1000(text: str) -> str:
    return f"{1000 * float(text):.0f}"
