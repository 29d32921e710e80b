"""A Modbus meter's register map, which is a data file."""

from dataclasses import dataclass
from pathlib import Path

from agent.errors import InputError, Problem, quoted, suggest
from agent.links.registers import Register
from agent.resources import CONFIG_DIR
from agent.settings import values
from agent.settings.ini import NO_SECTION, Block, Entry, read_ini
from agent.settings.schema import REQUIRED, Fault, Section, fill, key, locate

PROFILE_DIR = CONFIG_DIR / "meters"
QUANTITIES = ("grid_w", "import_wh", "export_wh")
VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Heading(Section):
    version: int = key(values.integer(1, VERSION), VERSION, "The version of this file format.")
    name: str = key(values.text, REQUIRED, "The meter's make and model.")
    table: str = key(
        values.choice("input", "holding"), REQUIRED, "`input` (function 4) or `holding` (3)."
    )
    device_id: int = key(values.integer(0, 255), 1, "The unit, unless the site file gives one.")
    connect_wait_s: float = key(
        values.number(0, 10), 0.0, "A pause after connecting, for a device that needs one."
    )


@dataclass(frozen=True, kw_only=True)
class Profile(Heading):
    registers: dict[str, Register]  # by quantity; grid_w is always there


@dataclass(frozen=True)
class SunSpecProfile:
    """A meter that describes its own registers. SunSpec leaves the sign to the vendor."""

    name: str
    import_sign: int
    device_id: int = 1


_SUNSPEC = {
    "sunspec": SunSpecProfile("SunSpec meter", 1),
    "solaredge": SunSpecProfile("SunSpec meter, through a SolarEdge inverter", -1),
}


def built_in_names() -> list[str]:
    return sorted([*(file.stem for file in PROFILE_DIR.glob("*.ini")), *_SUNSPEC])


def profile(entry: Entry) -> Profile | SunSpecProfile:
    """A built-in profile's name, or the path of the user's own."""
    name = values.text(entry)
    if name.lower() in built_in_names():
        return _SUNSPEC.get(name.lower()) or read_profile(PROFILE_DIR / f"{name.lower()}.ini")
    if "/" in name or "." in name:
        return read_profile(values.existing_file(entry))
    fix = f"{suggest(name, built_in_names())} Or give the path of your own profile."
    raise values.BadValueError(f"there is no profile {quoted(name)}", fix)


def read_profile(path: Path) -> Profile:
    problems: list[Problem] = []
    blocks = read_ini(path, problems)
    top = blocks.pop("profile", Block("profile", path))
    _refuse_newer(top)
    heading = fill(Heading, top, problems)
    for name, entry in blocks.pop(NO_SECTION).entries.items():
        problems.append(entry.problem(f"{name} is in no section", "Move it below a [heading]."))
    blocks.setdefault("grid_w", Block("grid_w", path))
    registers = {}
    for name, block in blocks.items():
        if name not in QUANTITIES:
            cause = f"a profile has no section [{block.title}]"
            problems.append(Problem(path, block.line, cause, suggest(name, QUANTITIES)))
        elif register := fill(Register, block, problems):
            registers[name] = register
            problems.extend(locate(block, fault) for fault in _faults(name, register))
    if problems or not heading:
        raise InputError(*problems)
    return Profile(**vars(heading), registers=registers)


def _refuse_newer(heading: Block) -> None:
    """Its other keys may mean something else by now, so they are not looked at."""
    entry = heading.entries.get("version")
    if entry and entry.text.isdecimal() and float(entry.text) > VERSION:
        cause = f"this profile's format is newer than version {VERSION}"
        raise InputError(entry.problem(cause, "Upgrade wattkeep."))


def _faults(quantity: str, register: Register) -> list[Fault]:
    faults = []
    if abs(register.scale) < 1e-9:
        faults.append(Fault("scale", "every value would be 0", "Give the W or Wh for each unit."))
    if register.address + register.count > 65536:
        faults.append(Fault("address", "the value runs past register 65535", "Check the address."))
    if quantity == "grid_w" and register.absolute:
        faults.append(Fault("absolute", "export would read as import", "Remove absolute."))
    return faults
