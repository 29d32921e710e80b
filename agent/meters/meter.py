"""What every meter is, and the keys that all share."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

from agent.links.context import Context
from agent.settings import values
from agent.settings.schema import Section, key

MAX_PLAUSIBLE_W = 50e6
IMPORT_ONLY = "it reports import only, so no surplus is seen and zero export cannot work"


@dataclass(frozen=True)
class MeterReading:
    """None is a value that the meter did not give."""

    grid_w: float | None  # positive on import
    import_wh: float | None = None
    export_wh: float | None = None
    import_only: bool = False  # if so, export reads as 0 W, and zero export cannot work


class Meter(Protocol):
    def readings(self) -> AsyncIterator[MeterReading]:
        """Connect, and yield each reading as it is taken. Raises ``DeviceError`` on a fault."""


@dataclass(frozen=True, kw_only=True)
class MeterSection(Section):
    """The meter at the grid connection. See [Devices](devices.md)."""

    NAME = "meter"
    TYPES: ClassVar = {
        "modbus": "agent.meters.modbus:ModbusMeterSection",
        "dlms": "agent.meters.dlms.section:DlmsMeterSection",
        "dlms_push": "agent.meters.push.meter:DlmsPushMeterSection",
        "p1": "agent.meters.push.meter:P1MeterSection",
        "mqtt": "agent.meters.mqtt:MqttMeterSection",
    }

    interval_s: float = key(
        values.number(0.1, 600), 1.0, "How often the meter is read, or sends by itself."
    )
    stale_after_s: float | None = key(
        values.number(1, 3600),
        None,
        "With no reading for this long, the site goes to the safe state.",
        "15, or three intervals if longer",
    )
    invert: bool = key(values.boolean, False, "For a meter that is positive on export.")

    @property
    def max_age_s(self) -> float:
        return self.stale_after_s or max(15.0, 3 * self.interval_s)

    @property
    def first_reading_s(self) -> float:
        """How long a working meter may take to give its first reading."""
        return self.max_age_s

    def open(self, context: Context) -> Meter:
        """The meter as it reports. Nothing is contacted yet."""
        raise NotImplementedError

    def oriented(self, reading: MeterReading) -> MeterReading:
        """The reading after ``invert``."""
        if not self.invert:
            return reading
        grid_w = None if reading.grid_w is None else 0.0 - reading.grid_w
        return MeterReading(grid_w, reading.export_wh, reading.import_wh, reading.import_only)
