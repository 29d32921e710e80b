"""One reading of one file: what is asked for, and what had to be assumed."""

from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from agent.errors import InputError, bad_input
from agent.files.hints import NO_HINTS, ROLES, Hints

MAX_ROWS = 8_000_000  # fifteen years of minutes
MAX_DAEMON_ROWS = 120_000  # three years of quarter hours
FLOWS = ("load", "pv", "import", "export", "grid")


class UndatedError(InputError):
    """No row has a date. The file may still be a list of 24 values."""


@dataclass(frozen=True)
class Job:
    source: Path | str  # a file, or the name of where ``content`` came from
    timezone: tzinfo
    hints: Hints = NO_HINTS
    role: str | None = None  # what the file was given as; a column without a name is that
    max_rows: int = MAX_ROWS
    content: bytes | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def roles(self) -> tuple[str, ...]:
        """What to read. Other columns cannot be in the way."""
        if self.role == "load":
            return FLOWS  # from which it may have to be derived
        return (self.role,) if self.role else ROLES

    @property
    def max_bytes(self) -> int:
        return 128 * self.max_rows

    def option(self, *settings: str) -> str:
        """The settings as the user would type them here, as alternatives."""
        return " or ".join(self.hints.form.format(setting) for setting in settings)

    def error(self, line: int | None, cause: str, fix: str) -> InputError:
        return bad_input(self.source, line, cause, fix)

    def too_large(self, limit: str) -> InputError:
        return self.error(None, f"it is larger than the limit of {limit}", "Give a shorter period.")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
