"""The INI syntax. Unlike configparser, it keeps every value's line and reports every bad line."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from agent.errors import Problem
from agent.files.text import read_lines

MAX_BYTES = 256 * 1024
NO_SECTION = ""
_HEADING = re.compile(r"\[([^\]]*)\]")
_ASSIGNMENT = re.compile(r"([^\W\d][\w.-]*)\s*[=:]\s*(.*)")
_COMMENT = re.compile(r"(^|\s)[#;].*")


@dataclass(frozen=True)
class Entry:
    source: Path | str
    line: int | None
    text: str  # a value of several lines keeps one line break for each line of the file
    folder: Path  # what a relative path in it starts from

    def problem(self, cause: str, fix: str, line_offset: int = 0) -> Problem:
        return Problem(self.source, self.line and self.line + line_offset, cause, fix)


@dataclass
class Block:
    """One section's entries, by lower-case key."""

    title: str  # the name as it was typed
    source: Path | str
    line: int | None = None
    entries: dict[str, Entry] = field(default_factory=dict)


def read_ini(
    path: Path, problems: list[Problem], syntax: re.Pattern[str] = _ASSIGNMENT
) -> dict[str, Block]:
    """The sections by lower-case name. Keys above the first heading are under ``NO_SECTION``."""
    block = Block(NO_SECTION, path)
    blocks = {NO_SECTION: block}
    key, key_indent = None, 0
    for number, raw in enumerate(read_lines(path, MAX_BYTES), 1):
        line = _COMMENT.sub("", raw).strip()
        indent = len(raw) - len(raw.lstrip())
        if not line:
            continue
        if heading := _HEADING.fullmatch(line):
            title = " ".join(heading[1].split())
            block, key = blocks.setdefault(title.lower(), Block(title, path, number)), None
        elif assignment := syntax.fullmatch(line):
            key, key_indent = assignment[1].lower(), indent
            if earlier := block.entries.get(key):
                cause = f"{key} is already set on line {earlier.line}"
                problems.append(Problem(path, number, cause, "Remove one of the two."))
            block.entries[key] = Entry(path, number, assignment[2], path.parent)
        elif key and indent > key_indent:
            entry = block.entries[key]
            breaks = "\n" * (number - (entry.line or 0) - entry.text.count("\n"))
            block.entries[key] = replace(entry, text=entry.text + breaks + line)
        else:
            # The line is not quoted: it could be a password that was pasted in.
            fix = "Write [section] or key = value, or indent it to continue the value above."
            problems.append(Problem(path, number, "this line is not a setting", fix))
    return blocks


def apply_override(blocks: dict[str, Block], override: str, problems: list[Problem]) -> None:
    """Apply one ``--set section.key=value``. An empty value restores the default."""
    name, equals, text = override.partition("=")
    section, _, key = name.strip().lower().rpartition(".")
    source = f"--set {name.strip()}"
    if not (equals and section and key):
        problems.append(Problem(source, None, "this is not a setting", "Write section.key=value."))
        return
    block = blocks.setdefault(section, Block(section, source))
    block.entries[key] = Entry(source, None, text.strip(), Path())
