"""Takes one reading from the meter, and judges it."""

import asyncio
import contextlib
from dataclasses import replace

from agent.daemon.links import closing
from agent.errors import DeviceError
from agent.links.context import Context
from agent.links.supervisor import describe
from agent.meters.meter import IMPORT_ONLY, MeterReading, MeterSection
from agent.meters.modbus import ModbusMeterSection
from agent.meters.mqtt import MqttMeterSection
from agent.meters.profile import Profile
from tools.check.finding import QUANTITIES, Finding, amount, power_bound_w

GRACE_S = 5.0  # lets a meter that gives up after stale_after_s say why
MAX_ENERGY_WH = 1e13
MIN_FLOAT = 1e-4  # no meter resolves less, but a float with its words swapped often is less
MAX_POLLS = 3  # a polled meter that has no value thrice will not have one later


async def examine_meter(context: Context, wait_s: float | None) -> Finding:
    section = context.settings[MeterSection]
    wait_s = wait_s or section.first_reading_s + GRACE_S
    finding = Finding("meter", _name(section))
    try:
        reading = await _read(section, context, wait_s)
    except (DeviceError, OSError) as error:
        return replace(finding, problems=(describe(error),))
    if reading is None:
        topic = isinstance(section, MqttMeterSection)
        fix = "topic (a retained message does not count)" if topic else "the address and the cable"
        cause = f"no reading within {wait_s:g} s; check {fix}, and interval_s if it sends rarely"
        return replace(finding, problems=(context.health.causes.get("meter") or cause,))

    problems, bound_w = [], power_bound_w(context.settings)
    if odd := _implausible(reading, bound_w):
        fix = await _other_word_order(section, context, wait_s) or _what_to_check(section)
        problems.append(f"{', '.join(odd)}: this is not plausible; {fix}")
    elif reading.grid_w is None:
        fix = await _other_word_order(section, context, wait_s) or _what_to_check(section)
        problems.append(f"it answers, but with no grid power; {fix}")
    if reading.import_only:
        problems.append(IMPORT_ONLY)
    return replace(finding, values=_values(reading), problems=tuple(problems))


async def _read(section: MeterSection, context: Context, wait_s: float) -> MeterReading | None:
    """The first reading with a grid power; else the last without one; else None."""
    last, count = None, 0
    try:
        async with (
            asyncio.timeout(wait_s) as limit,
            closing(section.open(context).readings()) as readings,
        ):
            async for reading in readings:
                last, count = section.oriented(reading), count + 1
                polled = isinstance(section, ModbusMeterSection)
                if last.grid_w is not None or (polled and count == MAX_POLLS):
                    break
    except TimeoutError:
        if not limit.expired():
            raise
    return last


def _values(reading: MeterReading) -> dict[str, float]:
    return {k: v for k, v in vars(reading).items() if k in QUANTITIES and v is not None}


def _implausible(reading: MeterReading, bound_w: float) -> list[str]:
    odd = []
    for name, value in _values(reading).items():
        low, high = (-bound_w, bound_w) if name == "grid_w" else (0, MAX_ENERGY_WH)
        if not low <= value <= high or 0 < abs(value) < MIN_FLOAT:
            odd.append(f"{QUANTITIES[name][0]} {amount(name, value)}")
    return odd


async def _other_word_order(section: MeterSection, context: Context, wait_s: float) -> str | None:
    """The fix, if the meter makes sense when it is read the other way round."""
    if not isinstance(section, ModbusMeterSection) or not isinstance(section.layout, Profile):
        return None
    present = section.layout.registers["grid_w"].word_order
    other = "low_first" if present == "high_first" else "high_first"
    with contextlib.suppress(DeviceError, OSError):
        reading = await _read(replace(section, word_order=other), context, wait_s)
        bound_w = power_bound_w(context.settings)
        if reading and reading.grid_w is not None and not _implausible(reading, bound_w):
            grid = amount("grid_w", reading.grid_w)
            return f"in the other word order the grid power is {grid}, so set word_order = {other}"
    return None


def _what_to_check(section: MeterSection) -> str:
    if isinstance(section, ModbusMeterSection):
        return "check that the profile is this meter's, and device_id"
    if isinstance(section, MqttMeterSection):
        return "check path and scale against a message on the topic"
    return "see what it sends with: wattkeep meter read"


def _name(section: MeterSection) -> str:
    if isinstance(section, ModbusMeterSection):
        return f"{section.profile.name}, {section.where}"
    if isinstance(section, MqttMeterSection):
        return f"MQTT topic {section.topic}"
    return f"at {getattr(section, 'address', 'its address')}"
