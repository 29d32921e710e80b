"""A Modbus meter's register map, which is a data file."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path

from agent.errors import InputError, Problem, quoted, suggest
from agent.resources import CONFIG_DIR
from agent.settings import values
from agent.settings.ini import Block, Entry, read_ini
from agent.settings.schema import REQUIRED, Section, fill, key

PROFILE_DIR = CONFIG_DIR / "meters"
QUANTITIES = ("grid_w", "import_wh", "export_wh")
_CODES = {
    **{"int16": "h", "int32": "i", "int64": "q", "float32": "f"},
    **{"uint16": "H", "uint32": "I", "uint64": "Q", "float64": "d"},
}


@dataclass(frozen=True, kw_only=True)
class Heading(Section):
    name: str = key(values.text, REQUIRED, "The meter's make and model.")
    table: str = key(
        values.choice("input", "holding"), REQUIRED, "`input` (function 4) or `holding` (3)."
    )


@dataclass(frozen=True, kw_only=True)
class Register(Section):
    address: int = key(values.integer(0, 65535), REQUIRED, "The first register, counted from 0.")
    format: str = key(values.choice(*_CODES), REQUIRED, f"One of {', '.join(_CODES)}.")
    word_order: str = key(
        values.choice("high_first", "low_first"), "high_first", "`high_first` or `low_first`."
    )
    scale: float = key(values.number(), 1.0, "W or Wh for each unit; negative turns the sign.")

    @property
    def count(self) -> int:
        return struct.calcsize(">" + _CODES[self.format]) // 2

    def decode(self, words: list[int]) -> float | None:
        """None for NaN and for the ends of an integer's range, which mean "no value"."""
        ordered = words[::-1] if self.word_order == "low_first" else words
        data = struct.pack(f">{self.count}H", *ordered)
        (raw,) = struct.unpack(">" + _CODES[self.format], data)
        half = 1 << (16 * self.count - 1)
        no_value = {"i": (-half, half - 1), "u": (2 * half - 1,), "f": ()}[self.format[0]]
        return None if raw in no_value or not math.isfinite(raw) else float(raw * self.scale)

    def encode(self, value: float) -> list[int]:
        raw = value / self.scale
        data = struct.pack(">" + _CODES[self.format], raw if "float" in self.format else round(raw))
        words = list(struct.unpack(f">{self.count}H", data))
        return words[::-1] if self.word_order == "low_first" else words


@dataclass(frozen=True)
class Profile:
    name: str
    table: str
    registers: dict[str, Register]  # by quantity; grid_w is always there


def profile(entry: Entry) -> Profile:
    """A built-in profile's name, or the path of the user's own."""
    name = values.text(entry)
    built_in = {file.stem: file for file in sorted(PROFILE_DIR.glob("*.ini"))}
    if name.lower() in built_in:
        return read_profile(built_in[name.lower()])
    if "/" in name or "." in name:
        return read_profile(values.existing_file(entry))
    fix = f"{suggest(name, built_in)} Or give the path of your own profile."
    raise values.BadValueError(f"there is no profile {quoted(name)}", fix)


def read_profile(path: Path) -> Profile:
    problems: list[Problem] = []
    blocks = read_ini(path, problems)
    heading = fill(Heading, blocks.pop("profile", Block("profile", path)), problems)
    blocks.setdefault("grid_w", Block("grid_w", path))
    registers = {}
    for name, block in blocks.items():
        if name in QUANTITIES:
            if register := fill(Register, block, problems):
                registers[name] = register
        elif name or block.entries:
            cause = f"a profile has no section [{block.title}]"
            problems.append(Problem(path, block.line, cause, suggest(name, QUANTITIES)))
    if problems or not heading:
        raise InputError(*problems)
    return Profile(heading.name, heading.table, registers)
