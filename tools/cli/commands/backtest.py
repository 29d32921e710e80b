import json
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.errors import bad_input, quoted
from agent.settings import site_file
from agent.settings.ini import Entry
from agent.settings.schema import Settings
from agent.settings.sections.forecast import ForecastSection
from agent.settings.sections.site import SiteSection
from agent.settings.sections.strategy import StrategySection
from agent.settings.sections.tariff import TariffSection
from agent.settings.strategy_name import strategy_name
from agent.settings.values import BadValueError
from tools.cli.options import AsJson, Overrides, SiteFile, within
from tools.cli.output import check_outputs, print_table, progress
from tools.cli.reading import ReadHints, profile_of

if TYPE_CHECKING:
    from tools.backtest.loading import Choices
    from tools.backtest.results import Result

Profiles = Annotated[
    list[Path], typer.Argument(metavar="PROFILE...", help="Measured load and PV, as CSV.")
]
Names = Annotated[
    list[str] | None,
    typer.Option(
        "--strategy",
        metavar="NAME",
        help="A strategy to replay; repeat it for more. Default: self_consumption and the site's.",
    ),
]
MoreSites = Annotated[
    list[Path] | None,
    typer.Option("--site", metavar="SITE", help="A further site file to replay the same data on."),
]
Soc = Annotated[float, typer.Option(metavar="PCT", help="The charge at the start.")]
Start = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="Data before this is history.")
]
End = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The end, exclusive.")]
PvScale = Annotated[float, typer.Option(metavar="X", help="Multiply the PV by this.")]
Step = Annotated[
    int | None, typer.Option(metavar="MIN", help="Average finer data over this many minutes.")
]
Trace = Annotated[Path | None, typer.Option(metavar="CSV", help="Write every interval's flows.")]
Report = Annotated[Path | None, typer.Option(metavar="HTML", help="Write a report with plots.")]


def command(
    site: SiteFile,
    profiles: Profiles,
    names: Names = None,
    more_sites: MoreSites = None,
    soc: Soc = 50.0,
    start: Start = None,
    end: End = None,
    pv_scale: PvScale = 1.0,
    step: Step = None,
    trace: Trace = None,
    report: Report = None,
    read: ReadHints = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Replay measured data, and say what each strategy would have saved."""
    from agent.files.text import write_atomically
    from tools.backtest.loading import Choices

    choices = Choices(
        soc_pct=within("--soc", soc, 0, 100),
        start=_moment("--from", start),
        end=_moment("--to", end),
        pv_scale=within("--pv-scale", pv_scale, 0, 1e6),
        step_min=None if step is None else int(within("--step", step, 1, 60)),
    )
    chosen = list(dict.fromkeys(map(_strategy, names or ())))
    sections = (*site_file.MODEL_SECTIONS, "forecast")
    site_paths = [site, *(more_sites or ())]
    sites = [site_file.load(path, overrides or (), sections) for path in site_paths]
    if trace and len(sites) * len(profiles) > 1:
        cause = "a trace holds one site and one profile"
        raise bad_input("--trace", None, cause, "Replay them one at a time.")
    check_outputs([trace, report], [*profiles, *(path for each in sites for path in _files(each))])
    if report:
        from tools.backtest.report import write_report  # a missing extra shows before the work

    results = _results(sites, profiles, chosen, choices, read)
    if trace:
        write_atomically(trace, results[0].trace())
    if report:
        write_report(report, results)
    _print(results, as_json)


def _results(
    sites: list[Settings], paths: list[Path], chosen: list[str], choices: "Choices", read: ReadHints
) -> list["Result"]:
    from tools.backtest.compare import compare
    from tools.backtest.loading import case_of
    from tools.backtest.results import Result

    pairs = [(settings, path) for settings in sites for path in paths]
    cases = [
        case_of(settings, path, profile_of(path, settings[SiteSection].zone, read), choices)
        for settings, path in pairs
    ]
    names = [
        chosen or list(dict.fromkeys(["self_consumption", settings[StrategySection].name]))
        for settings, _ in pairs
    ]
    with progress("replaying") as on_progress:
        comparisons = compare(cases, names, on_progress)
    return [
        Result(settings.path, path, settings[SiteSection].currency, comparison)
        for (settings, path), comparison in zip(pairs, comparisons, strict=True)
    ]


def _print(results: list["Result"], as_json: bool) -> None:
    from tools.backtest.results import mean_shares, shares_table

    for result in results:
        for warning in result.warnings():
            print(f"{result.title}: {warning}", file=sys.stderr)
    if as_json:
        documents = [result.document() for result in results]
        several = {"cases": documents, "mean_share_of_best": mean_shares(results)}
        print(json.dumps(several if len(results) > 1 else documents[0], indent=2, allow_nan=False))
        return
    for result in results:
        print(f"{result.title}: {result.period}\n")
        print_table(result.table())
        if len(results) > 1:
            print()
    if len(results) > 1:
        print_table(shares_table(results))


def _strategy(typed: str) -> str:
    try:
        return strategy_name(Entry("--strategy", None, typed.strip(), Path()))
    except BadValueError as error:
        raise bad_input("--strategy", None, error.cause, error.fix) from None


def _moment(option: str, typed: str | None) -> datetime | None:
    try:
        return None if typed is None else datetime.fromisoformat(typed.strip())
    except ValueError:
        fix = "Write it as in 2025-06-30 or 2025-06-30T18:00."
        raise bad_input(option, None, f"{quoted(typed or '')} is not a date", fix) from None


def _files(settings: Settings) -> Iterator[Path | None]:
    forecast = settings[ForecastSection]
    yield from (settings.path, settings[TariffSection].spot_file)
    yield from (forecast.pv_file, forecast.load_file, forecast.load_model)
