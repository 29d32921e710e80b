"""The options of every command that reads a data file."""

import sys
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.errors import bad_input
from agent.files.hints import Hints, to_hints
from agent.files.job import Job
from agent.settings.sections.site import system_timezone
from agent.settings.values import BadValueError, to_timezone
from strategies.model.series import DailyProfile, Series

if TYPE_CHECKING:
    from agent.files.profile import Profile

ReadHints = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help="Settle what the data file leaves open, such as dates=day-first or unit=kwh.",
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="TZ",
        help="The site's time zone, such as Europe/Amsterdam. Default: the system's.",
    ),
]


def hints_of(values: Iterable[str] | None) -> Hints:
    try:
        return to_hints(values or ())
    except BadValueError as error:
        raise bad_input("--read", None, error.cause, error.fix) from None


def timezone_of(name: str | None) -> tzinfo:
    try:
        return to_timezone(name) if name else system_timezone()
    except BadValueError as error:
        raise bad_input("--timezone", None, error.cause, error.fix) from None


def profile_of(path: Path, timezone: tzinfo, values: Iterable[str] | None) -> "Profile":
    """``read_profile`` with the ``--read`` options. What it assumed goes to standard error."""
    from agent.files.profile import read_profile

    profile = read_profile(path, timezone, hints_of(values))
    _say(path, profile.notes)
    return profile


def curve_of(job: Job) -> Series | DailyProfile:
    """A site file's forecast or prices. What was assumed goes to standard error."""
    from agent.files.curve import read_curve

    curve = read_curve(job)
    _say(job.source, job.notes)
    return curve


def _say(source: Path | str, notes: Iterable[str]) -> None:
    for note in notes:
        print(f"{source}: {note}", file=sys.stderr)
