import json
import re
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import bad_input
from agent.settings import site_file, values
from agent.settings.ini import Entry
from agent.settings.sections import web
from tools.cli.options import AsJson, Overrides

DEFAULT_URL = f"http://{web.DEFAULT_ADDRESS}/"


def command(
    where: Annotated[
        str | None,
        typer.Argument(
            metavar="[SITE|URL]", help="The site file, or the page.", show_default=DEFAULT_URL
        ),
    ] = None,
    token_file: Annotated[
        Path | None, typer.Option(help="A file that holds the site's token, if it has one.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Show what the running daemon is doing, and why."""
    from tools.status import client, readout

    token = _read_token(token_file) if token_file else None
    if where and re.fullmatch(r"[\w.-]+:\d+/?", where):
        where = f"http://{where}"
    if where is None or "://" in where:
        if overrides:
            raise bad_input("--set", None, "there is no site file to change", "Name one.")
        url = where or DEFAULT_URL
    else:
        given = [f"web.token_file={token_file.absolute()}"] if token_file else []
        section = site_file.load(Path(where), [*(overrides or ()), *given], ["web"])[web.WebSection]
        if not section.url:
            fix = f"Set listen = {web.DEFAULT_ADDRESS} in [web], and reload the daemon."
            raise bad_input(where, None, "the status comes from the page, which is off", fix)
        url, token = section.url, section.token_file
    status = client.fetch(url, token)
    print(json.dumps(status, indent=2) if as_json else readout.text(status))


def _read_token(path: Path) -> values.Secret:
    try:
        return web.token(Entry("--token-file", None, str(path), Path.cwd()))
    except values.BadValueError as error:
        fix = "Name a readable file that holds the site's token, alone on one line."
        raise bad_input("--token-file", None, error.cause, fix) from None
