import os
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from agent.errors import bad_input


def _answer(about: str) -> Any:
    return typer.Option(help=about, show_default=False)


def command(
    context: typer.Context,
    site: Annotated[Path, typer.Argument(metavar="[SITE]", help="The file to write.")] = Path(
        "site.ini"
    ),
    meter: Annotated[
        str | None, _answer("simulator, p1, dlms_push, dlms, mqtt or a profile.")
    ] = None,
    meter_address: Annotated[str | None, _answer("A serial port, or tcp://host:port.")] = None,
    meter_topic: Annotated[str | None, _answer("For an mqtt meter.")] = None,
    router: Annotated[str | None, _answer("storage4grid, mqtt, sunspec or victron.")] = None,
    router_address: Annotated[str | None, _answer("For sunspec and victron.")] = None,
    broker: Annotated[str | None, _answer("host or host:port.")] = None,
    capacity_kwh: Annotated[str | None, _answer("The battery's capacity.")] = None,
    power_kw: Annotated[str | None, _answer("The battery's power.")] = None,
    export_limit_kw: Annotated[str | None, _answer("0 for zero export, or none.")] = None,
    limit_in_inverter: Annotated[str | None, _answer("yes if the inverter has it too.")] = None,
    buy: Annotated[str | None, _answer("Per kWh. Part the lines of a tariff with ;")] = None,
    sell: Annotated[str | None, _answer("Per kWh.")] = None,
    price_area: Annotated[str | None, _answer("For spot prices, such as NL or DE-LU.")] = None,
    strategy: Annotated[str | None, _answer("By default, the best for the tariff.")] = None,
    timezone: Annotated[str | None, _answer("By default, the system's.")] = None,
    extra: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Write any other key."),
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Ask nothing; take the defaults.")
    ] = False,
    offline: Annotated[bool, typer.Option("--offline", help="Check only the file.")] = False,
) -> None:
    """Write a site file from a few questions, or from flags, and check it."""
    from agent.daemon import logs

    logs.configure()
    from tools.check.site import as_text, check_site
    from tools.setup.draft import draft
    from tools.setup.interview import interview

    _check_writable(site)
    answers = interview(context.params, ask=not yes)
    text = draft(answers, extra or ())
    site.parent.mkdir(parents=True, exist_ok=True)
    with site.open("x", encoding="utf-8") as file:
        file.write(text)
    name, simulated = shlex.quote(str(site)), answers["meter"] == "simulator"
    print(f"\nWrote {name}. Checking it:\n", flush=True)
    findings = check_site(site, offline=offline or simulated)
    print(as_text(findings))
    if any(finding.problems for finding in findings):
        print(f"\nThe file is kept. Mend the above, then run: wattkeep check {name}")
        raise typer.Exit(1)
    if simulated:
        print(f"\nNext, in two terminals:\n  wattkeep simulate {name}\n  wattkeep run {name}")
    else:
        print(f"\nNext, watch it decide, then make it a service:\n  wattkeep run {name} --dry-run")
        print(f"  sudo wattkeep service install {name}")


def _check_writable(site: Path) -> None:
    """Before the first question."""
    if os.path.lexists(site):
        raise bad_input(site, None, "the file exists", "Give another name, or remove it first.")
    folder = next(parent for parent in site.absolute().parents if parent.exists())
    if not os.access(folder, os.W_OK):
        raise bad_input(site, None, f"this user may not write to {folder}", "Use sudo.")
