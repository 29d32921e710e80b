"""How a section of an INI file is declared, and how it is filled from the file."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from agent.errors import InputError, Problem, suggest
from agent.settings import values
from agent.settings.ini import Block, Entry

S = TypeVar("S", bound="Section")


def key(parse: Callable[[Entry], object], default: object, about: str, shown: str = "") -> Any:
    """One setting. ``about`` is its line in the manual, and ``shown`` a default in words."""
    return field(default=default, metadata={"parse": parse, "about": about, "shown": shown})


REQUIRED = MISSING


@dataclass(frozen=True)
class Fault:
    """Values that are each valid, but wrong together."""

    key: str
    cause: str
    fix: str


@dataclass(frozen=True, kw_only=True)
class Section:
    NAME: ClassVar[str]
    # Where the key ``type`` picks the rest of the keys: each type's class as "module:Class".
    TYPES: ClassVar[Mapping[str, str]] = {}
    DEFAULT_TYPE: ClassVar[str | None] = None

    def faults(self, settings: "Settings") -> Iterator[Fault]:
        return iter(())


class Settings:
    """The checked sections that a command asked for, looked up by their class."""

    def __init__(self, path: Path, sections: Mapping[str, Section]) -> None:
        self.path = path
        self._sections = sections

    def __getitem__(self, kind: type[S]) -> S:
        section = self.get(kind)
        if section is None:
            raise KeyError(kind.NAME)
        return section

    def get(self, kind: type[S]) -> S | None:
        section = self._sections.get(kind.NAME)
        return section if isinstance(section, kind) else None


def resolve(reference: str) -> Any:
    """Import "module:name". Only what a site uses is ever loaded."""
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name)


def fill(kind: type[S], block: Block, problems: list[Problem]) -> S | None:
    """The section, or None if it has problems, all of which are added to the list."""
    entries = {name: entry for name, entry in block.entries.items() if entry.text.strip()}
    before = len(problems)
    if kind.TYPES:
        chosen = _choose_type(kind, block, entries.pop("type", None), problems)
        if chosen is None:
            return None
        kind = chosen
    declared = {each.name: each for each in fields(kind)}
    parsed, meant = {}, set()
    for name, entry in entries.items():
        if name in declared:
            parsed[name] = _parse(name, declared[name].metadata["parse"], entry, problems)
        else:
            fix = suggest(name, declared)
            meant.add(fix)
            problems.append(entry.problem(f"[{block.title}] has no key {name}", fix))
    for name, each in declared.items():
        if each.default is REQUIRED and name not in entries and suggest(name, [name]) not in meant:
            problems.append(_missing(block, name, each.metadata["about"]))
    return kind(**parsed) if len(problems) == before else None


def locate(block: Block, fault: Fault) -> Problem:
    entry = block.entries.get(fault.key)
    source, line = (entry.source, entry.line) if entry else (block.source, block.line)
    return Problem(source, line, fault.cause, fault.fix)


def _choose_type(
    kind: type[S], block: Block, entry: Entry | None, problems: list[Problem]
) -> type[S] | None:
    if entry:
        name = _parse("type", values.choice(*kind.TYPES), entry, problems)
    elif not (name := kind.DEFAULT_TYPE):
        problems.append(_missing(block, "type", f"One of {', '.join(kind.TYPES)}."))
    return resolve(kind.TYPES[name]) if name else None


def _parse(name: str, parse: Callable[[Entry], Any], entry: Entry, problems: list[Problem]) -> Any:
    try:
        return parse(entry)
    except values.BadValueError as error:
        problems.append(entry.problem(f"{name}: {error.cause}", error.fix, error.line_offset))
    except InputError as error:
        problems.extend(error.problems)
    return None


def _missing(block: Block, name: str, about: str) -> Problem:
    fix = f"Add it: {about[0].lower()}{about[1:]}".replace("`", "")
    return Problem(block.source, block.line, f"[{block.title}] needs {name}", fix)
