"""Finds the registers that a reading needs, and reads them. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass

from agent.meters.dlms import obis
from agent.meters.dlms.client import (
    EXTENDED_REGISTER,
    REGISTER,
    SCALER_UNIT,
    VALUE,
    Client,
    RefusedError,
    Target,
)
from agent.meters.dlms.link import MeterError, Talk
from agent.meters.dlms.obis import EXPORT_ENERGY, EXPORT_POWER, IMPORT_ENERGY, IMPORT_POWER, POWER


@dataclass(frozen=True)
class Register:
    target: Target
    scale: obis.Scale


class Finder:
    """``chosen`` holds the OBIS code or base name of each quantity that the owner has set."""

    def __init__(self, client: Client, short_names: bool, chosen: Mapping[str, bytes | int]):
        self._client = client
        self._short_names = short_names
        self._chosen = chosen
        self._listing: dict[bytes, Target] | None = None

    def power(self) -> Talk[dict[str, Register]]:
        found = {}
        if not self._chosen.keys() & {IMPORT_POWER, EXPORT_POWER}:
            found = yield from self._find_all(POWER)
        found = found or (yield from self._find_all(IMPORT_POWER, EXPORT_POWER))
        if not found.keys() & {POWER, IMPORT_POWER}:
            fix = "set power_obis or import_power_obis, or log in as a client that may read it"
            raise MeterError(f"gives no power at 16.7.0 or 1.7.0; {fix}")
        return found

    def energy(self) -> Talk[dict[str, Register]]:
        return self._find_all(IMPORT_ENERGY, EXPORT_ENERGY)

    def _find_all(self, *quantities: str) -> Talk[dict[str, Register]]:
        found = {}
        for quantity in quantities:
            if register := (yield from self._find(quantity)):
                found[quantity] = register
            elif quantity in self._chosen and obis.unit_of(quantity) == obis.W:
                name = self._chosen[quantity]
                shown = f"{name:#06x}" if isinstance(name, int) else obis.shown(name)
                raise MeterError(f"has no readable register in W at {shown}; check that code")
        return found

    def _find(self, quantity: str) -> Talk[Register | None]:
        for target in (yield from self._candidates(quantity)):
            try:
                scale = obis.Scale.of((yield from self._client.read(target, SCALER_UNIT)))
                if scale and scale.suits(quantity):
                    yield from self._client.read(target, VALUE)  # it has its own access rights
                    return Register(target, scale)
            except RefusedError as error:
                # A passing fault must not make a meter look as if it had no export power.
                if error.passing and obis.unit_of(quantity) == obis.W:
                    raise
        return None

    def _candidates(self, quantity: str) -> Talk[list[Target]]:
        name = self._chosen.get(quantity)
        if isinstance(name, int):
            return [Target(REGISTER, name)]
        codes = [name] if name else [obis.of(quantity, channel) for channel in (0, 1)]
        if not self._short_names:
            classes = (REGISTER, EXTENDED_REGISTER) if name else (REGISTER,)
            return [Target(class_id, code) for code in codes for class_id in classes]
        if self._listing is None:
            # An owner who gives base names is spared the list, which can take a minute.
            named = {type(each) for each in self._chosen.values()} == {int}
            try:
                self._listing = {} if named else (yield from self._client.short_names())
            except RefusedError:
                fix = "give each register's base name, as in power_obis = 0x1a30"
                raise MeterError(f"will not list its objects; {fix}") from None
        return [self._listing[code] for code in codes if code in self._listing]


def read(client: Client, registers: Mapping[str, Register]) -> Talk[dict[str, float | None]]:
    values: dict[str, float | None] = {}
    for quantity, register in registers.items():
        try:
            values[quantity] = register.scale.apply(
                (yield from client.read(register.target, VALUE))
            )
        except RefusedError:
            values[quantity] = None
    return values
