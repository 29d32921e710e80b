import json
from dataclasses import asdict
from typing import Annotated

import typer

from tools.cli.options import AsJson, Overrides, SiteFile, within


def command(
    site: SiteFile,
    overrides: Overrides = None,
    offline: Annotated[
        bool, typer.Option("--offline", help="Check only the file, and contact nothing.")
    ] = False,
    wait: Annotated[
        float | None,
        typer.Option(help="Seconds that a device has to answer.", show_default="stale_after_s"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check the site file, then read its meter and router. Nothing is changed."""
    from agent.daemon import logs

    logs.configure()
    from tools.check.site import as_text, check_site

    wait_s = None if wait is None else within("--wait", wait, 0.1, 3600)
    findings = check_site(site, overrides or (), offline, wait_s)
    ok = not any(finding.problems for finding in findings)
    document = {"ok": ok, "findings": [asdict(finding) for finding in findings]}
    print(json.dumps(document, allow_nan=False) if as_json else as_text(findings))
    raise typer.Exit(0 if ok else 1)
