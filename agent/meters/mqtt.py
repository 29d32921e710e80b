"""A meter whose readings another program publishes."""

from collections.abc import AsyncIterator
from dataclasses import dataclass

from agent.links import mqtt, payloads
from agent.links.context import Context
from agent.meters.meter import Meter, MeterReading, MeterSection
from agent.settings import values
from agent.settings.schema import REQUIRED, key


@dataclass(frozen=True, kw_only=True)
class MqttMeterSection(MeterSection):
    """A bare number, SenML, JSON, or SMX's OBIS-keyed JSON."""

    topic: str = key(values.topic, REQUIRED, "Where the grid power is published.")
    path: str = key(
        values.text, "", "A dotted path into JSON (`em.total_act_power`), or a SenML record's name."
    )
    scale: float = key(values.number(1e-6, 1e6), 1.0, "W for each unit of the value: 1000 for kW.")

    def open(self, context: Context) -> Meter:
        return MqttMeter(self, context)


@dataclass(frozen=True)
class MqttMeter:
    section: MqttMeterSection
    context: Context

    async def readings(self) -> AsyncIterator[MeterReading]:
        async with mqtt.connect(self.context, "meter") as connection:
            async for message in connection.messages(self.section.topic):
                yield decode(message.payload, self.section.path, self.section.scale)


def decode(payload: bytes, path: str = "", scale: float = 1.0) -> MeterReading:
    document = payloads.parse(payload)
    obis = {} if path else payloads.smx_values(document)
    if "16.7.0" in obis:
        power: float | None = obis["16.7.0"]
    elif "1.7.0" in obis and "2.7.0" in obis:
        power = obis["1.7.0"] - obis["2.7.0"]
    else:
        power = payloads.number_in(document, path)
    grid_w = None if power is None else payloads.to_float(power * scale)
    return MeterReading(grid_w, obis.get("1.8.0"), obis.get("2.8.0"))
