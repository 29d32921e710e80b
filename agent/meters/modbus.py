"""A meter that is polled over Modbus, as its profile or its own SunSpec map describes."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, replace

from agent.clock import Pace
from agent.errors import DeviceError
from agent.links import modbus
from agent.links.context import Context
from agent.links.registers import WORD_ORDERS
from agent.meters.meter import Meter, MeterReading, MeterSection
from agent.meters.profile import Profile, SunSpecProfile, profile
from agent.settings import values
from agent.settings.schema import REQUIRED, Fault, Settings, key
from agent.sunspec.device import discover
from agent.sunspec.models import METERS

ENERGY_EVERY = 60  # readings; on a slow serial line each register delays the next power reading
MAX_SILENCES = 3  # in a row; an energy register that only ever times out is then left alone


@dataclass(frozen=True, kw_only=True)
class ModbusMeterSection(modbus.ModbusKeys, MeterSection):
    """Modbus TCP or RTU."""

    profile: Profile | SunSpecProfile = key(
        profile,
        REQUIRED,
        "A built-in profile such as `sdm630` or `sunspec`, or the path of your own.",
    )
    word_order: str | None = key(
        values.choice(*WORD_ORDERS),
        None,
        "`high_first` or `low_first`, for a meter that is set to the other order.",
        "the profile's",
    )

    @property
    def unit(self) -> int:
        return self.profile.device_id if self.device_id is None else self.device_id

    @property
    def layout(self) -> Profile | SunSpecProfile:
        """The profile after ``word_order``."""
        if isinstance(self.profile, SunSpecProfile) or not self.word_order:
            return self.profile
        registers = {
            name: replace(register, word_order=self.word_order)
            for name, register in self.profile.registers.items()
        }
        return replace(self.profile, registers=registers)

    def faults(self, settings: Settings) -> Iterator[Fault]:
        if isinstance(self.profile, SunSpecProfile) and self.word_order == "low_first":
            yield Fault("word_order", "SunSpec has the high word first", "Remove word_order.")

    def open(self, context: Context) -> Meter:
        layout = self.layout
        if isinstance(layout, SunSpecProfile):
            return SunSpecMeter(self, layout, context)
        return ProfileMeter(self, layout, context)


@dataclass(frozen=True)
class ProfileMeter:
    section: ModbusMeterSection
    profile: Profile
    context: Context

    async def readings(self) -> AsyncIterator[MeterReading]:
        silences: Counter[str] = Counter()
        async with modbus.connect(self.context, self.section) as connection:
            await self.context.clock.sleep(self.profile.connect_wait_s)
            await self._read(connection, "grid_w")  # an absent meter fails here, after one wait
            pace = Pace(self.context.clock, self.section.interval_s)
            while True:
                import_wh = await self._energy(connection, "import_wh", silences)
                export_wh = await self._energy(connection, "export_wh", silences)
                for _ in range(ENERGY_EVERY):
                    yield MeterReading(await self._read(connection, "grid_w"), import_wh, export_wh)
                    await pace.wait()

    async def _energy(
        self, connection: modbus.Connection, quantity: str, silences: Counter[str]
    ) -> float | None:
        """Some meters refuse or ignore an energy register, and control needs none."""
        if quantity not in self.profile.registers or silences[quantity] >= MAX_SILENCES:
            return None
        try:
            energy_wh = await self._read(connection, quantity)
        except DeviceError as error:
            silences[quantity] += not isinstance(error, modbus.RefusedError)
            return None
        silences[quantity] = 0
        return energy_wh

    async def _read(self, connection: modbus.Connection, quantity: str) -> float | None:
        register, table = self.profile.registers[quantity], self.profile.table
        return register.decode(await connection.read(register.address, register.count, table))


@dataclass(frozen=True)
class SunSpecMeter:
    section: ModbusMeterSection
    profile: SunSpecProfile
    context: Context

    async def readings(self) -> AsyncIterator[MeterReading]:
        async with modbus.connect(self.context, self.section) as connection:
            device = await discover(connection)
            fix = "give the meter's own device_id, which is 200 on a Fronius"
            model = device.require(*METERS, what="SunSpec meter", fix=fix)
            pace = Pace(self.context.clock, self.section.interval_s)
            while True:
                meter = await device.read(model)
                power_w = meter.value("W")
                grid_w = None if power_w is None else self.profile.import_sign * power_w + 0.0
                yield MeterReading(grid_w, meter.value("TotWhImp"), meter.value("TotWhExp"))
                await pace.wait()
