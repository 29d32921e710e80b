import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import DeviceError
from agent.settings import site_file
from agent.settings.sections.site import SiteSection
from agent.settings.sections.tariff import TariffSection
from tools.cli.options import AsJson, Overrides, SiteFile, within
from tools.cli.output import check_outputs, print_table
from tools.cli.reading import ReadHints, profile_of


def command(
    site: SiteFile,
    profile: Annotated[Path, typer.Argument(metavar="PROFILE", help="Load and PV, as CSV.")],
    soc: Annotated[float, typer.Option(metavar="PCT", help="The charge at the start.")],
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Write a report with plots.")
    ] = None,
    read: ReadHints = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Find the best schedule for a whole profile, at the profile's step."""
    from strategies import CannotDecideError
    from strategies.planning.planner import plan
    from tools.planning import results
    from tools.planning.loading import problem_of

    soc_pct = within("--soc", soc, 0, 100)
    settings = site_file.load(site, overrides or (), site_file.MODEL_SECTIONS)
    section = settings[SiteSection]
    check_outputs([report], [site, profile, settings[TariffSection].spot_file])
    if report:
        from tools.planning.report import write_report  # a missing extra shows before the work

    problem = problem_of(settings, profile, profile_of(profile, section.zone, read), soc_pct)
    try:
        best = plan(problem)
    except CannotDecideError as error:
        raise DeviceError(str(error)) from None
    for warning in best.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if report:
        write_report(report, best, section.name, section.currency)
    if as_json:
        print(json.dumps(results.document(best), indent=2, allow_nan=False))
    else:
        print_table(results.steps_table(best))
        print()
        print_table(results.totals_table(best, section.currency))
