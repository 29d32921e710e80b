import json
import re
import sys
from dataclasses import asdict
from datetime import date, datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.errors import bad_input, quoted, suggest
from agent.files.text import write_atomically
from agent.settings.values import BadValueError, to_timezone
from strategies.forecasting.model import METHODS, LoadModel
from tools.cli.options import AsJson, within
from tools.cli.output import check_outputs, print_table
from tools.cli.reading import ReadHints, Timezone, profile_of, timezone_of

if TYPE_CHECKING:
    from tools.forecasting.hours import Hours
    from tools.forecasting.scoring import Trace

group = typer.Typer(no_args_is_help=True, help="Train a load model, use it, and score forecasts.")

MAX_MAP_SIDE = 20

HistoryFile = Annotated[Path, typer.Argument(metavar="HISTORY", help="A file of readings.")]
Country = Annotated[
    str | None,
    typer.Option(metavar="CODE", help="Whose holidays count as Sundays, such as NL or DE-BY."),
]
MapSize = Annotated[str, typer.Option("--size", metavar="ROWSxCOLUMNS", help="The map's cells.")]
Seed = Annotated[int, typer.Option(help="The same seed and data give the same model.")]


@group.command()
def train(
    history: HistoryFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="MODEL", help="The model.")],
    report: Annotated[
        Path | None, typer.Option(help="The HTML report.", show_default="MODEL as .html")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help=f"One of: {', '.join(METHODS)}.", show_default="som")
    ] = None,
    start_file: Annotated[
        Path | None,
        typer.Option("--continue", metavar="MODEL", help="An lstm model to teach the newer days."),
    ] = None,
    country: Country = None,
    size: MapSize = "6x6",
    seed: Seed = 0,
    timezone: Timezone = None,
    read: ReadHints = None,
    as_json: AsJson = False,
) -> None:
    """Train a load model on a site's history, and write a report on it."""
    from tools.forecasting import jobs
    from tools.forecasting.training import Recipe, calendar_of, fit_of

    ending = ".report.html" if output.suffix == ".html" else ".html"
    report = report or output.parent / (output.stem + ending)
    check_outputs([output, report], [history, start_file])
    start = _start(start_file, method, timezone) if start_file else None
    name = start.method if start else _method("som" if method is None else method)
    choices = _seed(seed), _map_size(size)
    fit_of(name)  # a missing library is reported before a long history is read
    hours = _hours(history, start.timezone if start else _named_zone(timezone), read)
    calendar = start.calendar if start and not country else calendar_of(country, hours)
    recipe = Recipe(name, *choices, calendar, start)
    days, held_back, reported = jobs.train_and_save(history, hours, recipe, output, report)
    if as_json:
        document = {
            "model": str(output),
            "report": str(report) if reported else None,
            "days": len(days.dates),
            "new_days": len(recipe.new_dates(days)),
            "skipped": {str(day): reason for day, reason in days.skipped.items()},
            "methods": _errors(held_back) if held_back else {},
        }
        print(json.dumps(document, indent=2, allow_nan=False))
        return
    new = f" ({len(recipe.new_dates(days))} new)" if start else ""
    print(f"Trained on {len(days.dates)} days{new}, and skipped {len(days.skipped)}.")
    if held_back:
        print("Day-ahead errors on the last days, held back from a second model:")
        print_table(held_back.table())
    print(f"Wrote {output}" + (f" and {report}" if reported else ""))


@group.command()
def predict(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="From forecast train.")],
    day: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="YYYY-MM-DD. Default: tomorrow.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="24 values for load_file; or with times, if the name ends in .csv.",
            show_default="stdout",
        ),
    ] = None,
    history: Annotated[
        Path | None, typer.Option(help="Readings of the last days, which sharpen the forecast.")
    ] = None,
    read: ReadHints = None,
    as_json: AsJson = False,
) -> None:
    """Forecast one day's hourly load in W."""
    from agent.outlook.model_file import read_model
    from tools.forecasting import jobs

    check_outputs([output], [model_file, history])
    model = read_model(model_file)
    wanted = jobs.tomorrow(model.timezone) if day is None else _date("--date", day)
    loads_w = jobs.predict(
        model, wanted, _hours(history, model.timezone, read) if history else None
    )
    if output and output.suffix.lower() == ".csv":
        write_atomically(output, jobs.as_timed_csv(loads_w, wanted, model.timezone).encode())
    elif output:
        write_atomically(output, jobs.as_hourly_file(loads_w).encode())
    if as_json:
        print(json.dumps({"date": str(wanted), "load_w": loads_w.round(1).tolist()}))
    elif output:
        print(f"Wrote {output}: {loads_w.sum() / 1000:.1f} kWh on {wanted}")
    else:
        sys.stdout.write(jobs.as_hourly_file(loads_w))


@group.command()
def score(
    history: HistoryFile,
    test_from: Annotated[str, typer.Option(metavar="DATE", help="The first day to forecast.")],
    trace_file: Annotated[
        Path | None, typer.Option("--trace", metavar="CSV", help="Write each hour's forecasts.")
    ] = None,
    pv: Annotated[bool, typer.Option("--pv", help="Score the PV instead of the load.")] = False,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", help="A method to train and score.", show_default="all installed"),
    ] = None,
    country: Country = None,
    size: MapSize = "6x6",
    seed: Seed = 0,
    timezone: Timezone = None,
    read: ReadHints = None,
    as_json: AsJson = False,
) -> None:
    """Compare day-ahead forecasts, each made at midnight from earlier data alone."""
    from tools.forecasting import jobs
    from tools.forecasting.training import Recipe, calendar_of

    check_outputs([trace_file], [history])
    first_day, choices = _date("--test-from", test_from), (_seed(seed), _map_size(size))
    if pv and methods:
        raise bad_input("--method", None, "models forecast only the load", "Leave out --pv.")
    chosen = list(dict.fromkeys(map(_method, methods or [])))
    hours = _hours(history, _zone(timezone), read, pv)
    calendar = calendar_of(country, hours)
    names = [] if pv else chosen or jobs.installed_methods()
    trace = jobs.score(hours, first_day, [Recipe(name, *choices, calendar) for name in names], pv)
    if trace is None:
        cause = f"from {first_day} on, no day has both readings and a day before it"
        fix = f"{history} runs from {hours.layout.days[0]} to {hours.layout.days[-1]}."
        raise bad_input("--test-from", None, cause, fix)
    if trace_file:
        write_atomically(trace_file, jobs.trace_csv(trace, hours.timezone).encode())
    if as_json:
        document = {"hours": len(trace.times_s), "methods": _errors(trace)}
        print(json.dumps(document, indent=2, allow_nan=False))
    else:
        print(f"Day-ahead errors of the {'PV' if pv else 'load'}, over {len(trace.times_s)} hours:")
        print_table(trace.table())


def _zone(name: str | None) -> tzinfo:
    zone = timezone_of(name)
    if not name:
        print(f"Days follow the clock of {zone}. For another, give --timezone.", file=sys.stderr)
    return zone


def _named_zone(name: str | None) -> tzinfo:
    zone = _zone(name)
    try:
        to_timezone(str(zone))  # the model holds the zone by its name
    except BadValueError:
        fix = "Give the site's, such as Europe/Amsterdam."
        raise bad_input("--timezone", None, "the system's zone has no name", fix) from None
    return zone


def _start(path: Path, method: str | None, timezone: str | None) -> LoadModel:
    """The model of ``--continue``, which decides the method and the zone."""
    from agent.outlook.model_file import read_model

    model = read_model(path)
    if model.method != "lstm":
        cause = f"a {model.method} model cannot be trained further"
        raise bad_input(path, None, cause, "Leave out --continue, and give the whole history.")
    if method is not None and _method(method) != model.method:
        raise bad_input("--method", None, f"{path} is an {model.method} model", "Leave it out.")
    if timezone and str(timezone_of(timezone)) != str(model.timezone):
        cause = f"{path} follows the clock of {model.timezone}"
        raise bad_input("--timezone", None, cause, "Leave it out, or train a new model.")
    return model


def _hours(path: Path, zone: tzinfo, read: list[str] | None, pv: bool = False) -> "Hours":
    from tools.forecasting.hours import Hours

    profile = profile_of(path, zone, read)
    if pv and not profile.has_pv:
        raise bad_input(path, None, "it holds no PV", "Leave out --pv, or give --read pv=COLUMN.")
    if (step_h := profile.load.step_s / 3600) > 1:
        print(
            f"{path}: Its {step_h:g}-hour steps are spread evenly over their hours.",
            file=sys.stderr,
        )
    return Hours.of(profile.pv if pv else profile.load, zone)


def _date(option: str, text: str) -> date:
    try:
        day = datetime.strptime(text.strip(), "%Y-%m-%d").date()  # noqa: DTZ007
    except ValueError:
        day = date.min
    if not 1971 <= day.year <= 2200:
        fix = "Write it as YYYY-MM-DD, with a year from 1971 to 2200."
        raise bad_input(option, None, f"{quoted(text)} is not a date", fix)
    return day


def _method(name: str) -> str:
    if name.lower() not in METHODS:
        raise bad_input("--method", None, f"{quoted(name)} is not a method", suggest(name, METHODS))
    return name.lower()


def _seed(seed: int) -> int:
    if not 0 <= seed < 2**32:
        raise bad_input("--seed", None, "it is out of range", f"Give 0 to {2**32 - 1}.")
    return seed


def _map_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,4})(?:\s*[x\u00d7]\s*(\d{1,4}))?", text.strip().lower())
    if not match:
        raise bad_input("--size", None, f"{quoted(text)} is not a size", "Write it as 6x6.")
    rows, columns = (int(within("--size", int(n), 2, MAX_MAP_SIDE)) for n in match.groups(match[1]))
    return rows, columns


def _errors(trace: "Trace") -> dict[str, dict[str, float]]:
    return {name: asdict(errors) for name, errors in trace.errors.items()}
