from typing import Annotated

import typer

from agent.errors import bad_input, quoted, suggest
from tools.cli.options import Overrides, SiteFile, within


def command(
    site: SiteFile,
    mode: Annotated[
        str, typer.Argument(metavar="MODE", help="charge, discharge, hold, or auto to end it.")
    ],
    minutes: Annotated[float, typer.Option(help="When it expires; at most a day.")] = 60,
    power_w: Annotated[
        float | None, typer.Option(help="The power to charge or discharge at.", show_default="full")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Overrule the running daemon's strategy for a while. The site's limits still hold."""
    from agent.daemon.claim import battery_address
    from agent.override import local
    from agent.override.override import MAX_MINUTES, MODES, Request
    from agent.settings import site_file

    if mode.lower() not in MODES:
        raise bad_input("MODE", None, f"{quoted(mode)} is not known", suggest(mode, MODES))
    request = Request(
        mode.lower(),
        within("--minutes", minutes, 0.01, MAX_MINUTES),
        None if power_w is None else within("--power-w", power_w, 1),
    )
    settings = site_file.load(site, overrides or (), ("router", "mqtt"), with_secrets=False)
    local.ask(battery_address(settings), request)
    if request.mode == "auto":
        print("The strategy is in control.")
    else:
        print(f"Set to {request.mode} for {minutes:g} min, within the site's limits.")
