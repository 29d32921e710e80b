"""Listens to the router until it has reported everything, and judges that."""

import asyncio
from dataclasses import replace

from agent.daemon.links import closing
from agent.errors import DeviceError
from agent.links.context import Context
from agent.links.modbus import ModbusKeys
from agent.links.supervisor import describe
from agent.meters.meter import MeterSection
from agent.routers.mqtt import MqttRouterSection
from agent.routers.router import RouterSection
from agent.settings.model import controlled_site_of
from agent.settings.sections.mqtt import MqttSection
from strategies.control.limits import safe_state
from tools.check.finding import QUANTITIES, Finding, amount, power_bound_w

NEEDED = ("soc_pct", "battery_w", "pv_w")


async def examine_router(context: Context, wait_s: float | None) -> Finding:
    settings = context.settings
    section = settings[RouterSection]
    wait_s = wait_s or section.stale_after_s or settings[MeterSection].max_age_s
    finding = Finding("router", _name(context))
    try:
        found = await _listen(context, wait_s)
    except (DeviceError, OSError) as error:
        return replace(finding, problems=(describe(error),))

    problems, notes, bound_w = [], [], power_bound_w(settings)
    for name in NEEDED:
        words, fix = QUANTITIES[name][0], _what_to_check(section, name)
        low, high = (0, 100) if name == "soc_pct" else (-bound_w, bound_w)
        if name not in found:
            problems.append(f"no usable {words} within {wait_s:g} s; {fix}")
        elif not low <= found[name] <= high:
            problems.append(f"{words} {amount(name, found[name])}: this is not plausible; {fix}")
    if isinstance(section, MqttRouterSection):
        if 0 < found.get("soc_pct", 0) <= 1:
            notes.append("if the state of charge is a fraction, set soc_scale = 100")
        if found.get("pv_w", 0) < -100:
            notes.append("the PV power is negative; if the sun shines, change pv_positive")
    values = {name: found[name] for name in NEEDED if name in found}
    return replace(finding, values=values, problems=tuple(problems), notes=tuple(notes))


async def _listen(context: Context, wait_s: float) -> dict[str, float]:
    section, found = context.settings[RouterSection], dict[str, float]()
    safe = safe_state(controlled_site_of(context.settings))
    try:
        async with (
            asyncio.timeout(wait_s) as limit,
            section.connect(context, safe) as router,
            closing(router.reports()) as reports,
        ):
            async for report in reports:
                found |= {name: value for name, value in vars(report).items() if value is not None}
                if found.keys() >= set(NEEDED):
                    break
    except TimeoutError:
        if not limit.expired():
            raise
    return found


def _what_to_check(section: RouterSection, name: str) -> str:
    if not isinstance(section, MqttRouterSection):
        return "check that the inverter is awake and sees its battery"
    stem = name.partition("_")[0]
    topic = getattr(section, f"{stem}_topic")
    return f"check {stem}_topic ({topic}), {stem}_path and {stem}_scale"


def _name(context: Context) -> str:
    section = context.settings[RouterSection]
    if isinstance(section, ModbusKeys):
        return f"{type(section).__name__.removesuffix('RouterSection')}, {section.where}"
    broker = context.settings[MqttSection]
    return f"MQTT broker {broker.host}:{broker.port}"
