import enum
import math
import os
import sys
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import bad_input
from tools.cli.options import Overrides, SiteFile


class Table(enum.StrEnum):
    READINGS = "readings"
    DAYS = "days"
    ORDERS = "orders"


def command(
    site: SiteFile,
    table: Annotated[Table, typer.Option(help="What to export.")] = Table.READINGS,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The CSV file.", show_default="stdout")
    ] = None,
    step_min: Annotated[
        int | None,
        typer.Option(help="The readings' step.", show_default="1, or 15 if any were thinned"),
    ] = None,
    first: Annotated[
        datetime | None, typer.Option("--from", formats=["%Y-%m-%d"], metavar="DATE")
    ] = None,
    last: Annotated[
        datetime | None,
        typer.Option("--to", formats=["%Y-%m-%d"], metavar="DATE", help="Exclusive."),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Write the site's history as CSV, which backtest and forecast train read."""
    from agent.files.text import write_atomically
    from agent.history.store import FILE_NAME, Store
    from agent.settings import site_file
    from agent.settings.sections.site import SiteSection
    from tools import export

    section = site_file.load(site, overrides or (), ["site"])[SiteSection]
    store, zone = Store(section.storage / FILE_NAME), section.zone
    if not os.access(store.path, os.R_OK):
        fix = "Run the daemon first. If it runs as a service, use sudo; else check data_dir."
        raise bad_input(store.path, None, "there is no history that this user can read", fix)
    if output and output.resolve() in (site.resolve(), store.path.resolve()):
        raise bad_input(output, None, "this is one of the command's inputs", "Give another name.")
    span = _start_s(first, zone, -math.inf), _start_s(last, zone, math.inf)
    if table is Table.READINGS:
        rows = export.readings(store, zone, *span, step_min)
    else:
        rows = {Table.DAYS: export.days, Table.ORDERS: export.orders}[table](store, zone, *span)
    text = export.as_csv(rows)
    if output:
        write_atomically(output, text.encode())
    else:
        sys.stdout.write(text)


def _start_s(date: datetime | None, zone: tzinfo, default: float) -> float:
    return date.replace(tzinfo=zone).timestamp() if date else default
