import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import DeviceError, bad_input
from tools.cli.options import AsJson, Overrides
from tools.cli.output import check_outputs, print_table


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The community file.")],
    export: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write each member's coordinated schedule as CSV."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Write a report with plots.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Plan an energy community, and compare that with each member planning alone."""
    from agent.files.text import write_atomically
    from strategies import CannotDecideError
    from strategies.planning.community.model import UnmetDemandError
    from strategies.planning.community.planner import plan_community
    from tools.community import community_file
    from tools.community.export import file_names, schedule_csv
    from tools.community.loading import community_of, explain
    from tools.community.results import Result

    loaded = community_file.load(file, overrides or ())
    community = community_of(loaded, lambda note: print(note, file=sys.stderr))
    targets = []
    if export:
        _make_folder(export)
        targets = [export / name for name in file_names(each.name for each in community.members)]
    check_outputs([report, *targets], set(loaded.inputs))
    if report:
        from tools.community.report import write_report  # a missing extra shows before the work

    try:
        result = Result(*plan_community(community), loaded.section.currency)
    except UnmetDemandError as error:
        raise explain(loaded, error) from None
    except CannotDecideError as error:
        raise DeviceError(str(error)) from None
    for warning in result.warnings():
        print(f"warning: {warning}", file=sys.stderr)
    for path, schedule in zip(targets, result.coordinated.schedules, strict=False):
        write_atomically(path, schedule_csv(schedule))
    if report:
        write_report(report, result, loaded.section.name)
    if as_json:
        print(json.dumps(result.document(), indent=2, allow_nan=False))
        return
    print("\n".join(result.verdict()))
    for table in (result.totals_table(), result.members_table()):
        print()
        print_table(table)


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"this cannot be made a folder ({error.strerror})"
        raise bad_input(path, None, cause, "Choose another name.") from None
