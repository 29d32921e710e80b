"""The two kinds of failure that an owner can act on. Neither is shown with a traceback."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Problem:
    source: Path | str  # a file, or the option that was typed
    line: int | None
    cause: str
    fix: str

    def __str__(self) -> str:
        where = f"{self.source}, line {self.line}" if self.line else self.source
        return f"{where}: {self.cause}. {self.fix}"


class InputError(Exception):
    """Something typed or saved is wrong. The command exits with status 2."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class DeviceError(Exception):
    """A device or a service failed. The message gives the cause and, if known, the fix."""


def bad_input(source: Path | str, line: int | None, cause: str, fix: str) -> InputError:
    return InputError(Problem(source, line, cause, fix))


def quoted(text: str, limit: int = 40) -> str:
    """Someone else's text, made short and printable enough for a message."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def suggest(word: str, known: Iterable[str]) -> str:
    """The fix for a word that is not among the known ones."""
    known = list(known)
    close = difflib.get_close_matches(word.lower()[:100], known, n=1, cutoff=0.7)
    return f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(known)}."
