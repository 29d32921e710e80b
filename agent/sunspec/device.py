"""Finds a device's models, and reads and writes them."""

from dataclasses import dataclass

from agent.errors import DeviceError
from agent.links.modbus import MAX_READ, Connection, RefusedError
from agent.sunspec.models import END, MARKER, POINTS, Model

BASES = (40000, 0, 50000)
MAX_MODELS = 64


@dataclass(frozen=True)
class Place:
    address: int  # of the model's ID
    count: int  # registers, with the ID and the length


@dataclass(frozen=True)
class Device:
    connection: Connection
    places: dict[int, Place]  # by model, in the device's order; the first of each kind

    def require(self, *models: int, what: str, fix: str) -> int:
        """The first of these models that the device has."""
        for model in self.places:
            if model in models:
                return model
        found = ", ".join(map(str, self.places)) or "none"
        raise DeviceError(f"{self.connection.where} has no {what} (its models: {found}); {fix}")

    async def read(self, model: int) -> Model:
        place = self.places[model]
        words = await self.connection.read(place.address, min(place.count, MAX_READ))
        if words[0] != model:
            # As when an inverter is switched between integer and float models.
            raise DeviceError(f"the SunSpec map of {self.connection.where} has changed")
        return Model(words)

    async def write(self, model: Model, **values: float) -> None:
        """Write adjacent points at once. ``model`` is a fresh read: it proves where they are."""
        words: list[int] = []
        for name, value in values.items():
            encoded = model.encode(name, value)
            if encoded is None or POINTS[model.id][name].offset >= len(model.words):
                raise DeviceError(f"{self.connection.where} does not implement {name}")
            words += encoded
        first = POINTS[model.id][next(iter(values))]
        await self.connection.write(self.places[model.id].address + first.offset, words)


async def discover(connection: Connection) -> Device:
    for base in BASES:
        try:
            marked = await connection.read(base, len(MARKER)) == MARKER
        except RefusedError:
            continue
        if marked:
            return Device(connection, await _walk(connection, base + len(MARKER)))
    fix = "check device_id, and that SunSpec is switched on"
    raise DeviceError(f"{connection.where} has no SunSpec map; {fix}")


async def _walk(connection: Connection, address: int) -> dict[int, Place]:
    places: dict[int, Place] = {}
    for _ in range(MAX_MODELS):
        try:
            model, length = await connection.read(address, 2)
        except RefusedError:
            break  # some maps just stop
        if model in (0, END) or address + 2 + length > 65534:
            break
        places.setdefault(model, Place(address, 2 + length))
        address += 2 + length
    return places
