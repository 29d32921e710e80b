"""The arguments that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import bad_input

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a key of the site file."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def within(option: str, value: float, low: float, high: float = math.inf) -> float:
    """Typer's own ranges let NaN through."""
    if not (low <= value <= high and math.isfinite(value)):
        span = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of at least {low:g}"
        raise bad_input(option, None, f"{value:g} is out of range", f"Give a value {span}.")
    return value
