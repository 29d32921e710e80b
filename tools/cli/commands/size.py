import json
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.errors import DeviceError, bad_input, quoted, suggest
from agent.settings.schema import Settings
from agent.settings.sections.forecast import ForecastSection
from agent.settings.sections.site import SiteSection
from agent.settings.sections.sizing import GeneratorsSection, SizingSection
from agent.settings.sections.strategy import StrategySection
from agent.settings.sections.tariff import TariffSection
from strategies import CannotDecideError, registry
from tools.cli.options import AsJson, Overrides, SiteFile, within
from tools.cli.output import check_outputs, print_table, progress
from tools.cli.reading import ReadHints, profile_of

if TYPE_CHECKING:
    from tools.sizing.results import Result

Names = Annotated[
    list[str] | None,
    typer.Option(
        "--strategy",
        metavar="NAME",
        help="A strategy to backtest the size with; repeat it for more, or give none. "
        "Default: the site's, with stochastic in place of self_consumption.",
    ),
]


def command(
    site: SiteFile,
    profile: Annotated[Path, typer.Argument(metavar="PROFILE", help="A year of load and PV.")],
    pv_scale: Annotated[float, typer.Option(metavar="X", help="Multiply the PV by this.")] = 1.0,
    start: Annotated[
        datetime | None,
        typer.Option(
            "--from",
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="The year's first day. Default: the last whole year of the profile.",
        ),
    ] = None,
    names: Names = None,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Write a report with plots.")
    ] = None,
    read: ReadHints = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Find the battery power and capacity with the highest net present value."""
    from tools.sizing.loading import load_site

    within("--pv-scale", pv_scale, 0, 1e6)
    settings = load_site(site, overrides or ())
    forecast, strategies = settings[ForecastSection], _strategies(settings, names)
    inputs = [site, profile, settings[TariffSection].spot_file]
    check_outputs([report], [*inputs, forecast.pv_file, forecast.load_file, forecast.load_model])
    if report:
        from tools.sizing.report import write_report  # a missing extra shows before the work

    try:
        result = _result(settings, profile, start, pv_scale, strategies, read)
    except CannotDecideError as error:
        raise DeviceError(str(error)) from None
    for warning in result.warnings():
        print(f"warning: {warning}", file=sys.stderr)
    if report:
        write_report(report, result, settings[SiteSection].name)
    if as_json:
        print(json.dumps(result.document(), indent=2, allow_nan=False))
        return
    print("\n".join(result.verdict()))
    for table in filter(
        None, (result.year_table(), result.sweep_table(), result.ride_through_table())
    ):
        print()
        print_table(table)
    if advice := result.ride_through_advice():
        print(f"\n{advice}")


def _strategies(settings: Settings, names: list[str] | None) -> list[str]:
    chosen = list(dict.fromkeys(name.strip().lower() for name in names or ()))
    for name in chosen:
        if name not in (known := (*registry.NAMES, "none")):
            cause = f"there is no strategy {quoted(name)}"
            raise bad_input("--strategy", None, cause, suggest(name, known))
    chosen_real = [name for name in chosen if name != "none"]
    if settings[GeneratorsSection].generators:
        if chosen_real:
            raise bad_input("--strategy", None, "no strategy runs generators", "Leave it out.")
        return []
    own = settings[StrategySection].name
    return chosen_real if chosen else ["stochastic" if own == "self_consumption" else own]


def _result(
    settings: Settings,
    path: Path,
    start: datetime | None,
    pv_scale: float,
    strategies: list[str],
    read: ReadHints,
) -> "Result":
    from strategies.planning.sizing.investment import NO_BATTERY
    from strategies.planning.sizing.search import choose
    from tools.backtest.loading import Choices, case_of
    from tools.sizing.loading import cautions, study_of
    from tools.sizing.results import Result
    from tools.sizing.trial import backtest
    from tools.sizing.year import year_of

    section = settings[SiteSection]
    year, notes = year_of(path, profile_of(path, section.zone, read), section.zone, start)
    case = case_of(settings, path, year, Choices(pv_scale=pv_scale, step_min=15))
    study = study_of(settings, path, case)
    with progress("sizing") as on_progress:
        without, choices = choose(study, settings[SizingSection].offers, on_progress)
    result = Result(study, section.currency, without, choices, (), notes + cautions(study))
    if not strategies or result.best.size == NO_BATTERY:
        return result
    # The backtest takes far longer than the sizing, so the answer need not wait for it.
    print(result.verdict()[0], "--strategy none skips its backtest.", file=sys.stderr)
    trials = []
    for name in strategies:
        with progress(f"backtesting {name}") as on_progress:
            trials.append(backtest(study, case, result.best, name, on_progress))
    return replace(result, trials=trials)
