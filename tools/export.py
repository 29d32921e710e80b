"""The history as rows of CSV. The first row is the headings."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo

from agent.errors import bad_input
from agent.history.records import Day, Interval
from agent.history.store import Store

Rows = Iterator[Sequence[object]]


def readings(store: Store, zone: tzinfo, from_s: float, to_s: float, step_min: int | None) -> Rows:
    """Means over each interval, stamped at its start. One with no reading has no row."""
    thinned_s = store.first_s(from_s, ("quarter_hours",))
    finest_min = 15 if thinned_s is not None and thinned_s < to_s else 1
    step_min = finest_min if step_min is None else step_min
    if step_min < 1 or 60 % step_min or step_min % finest_min:
        kept = ", and old readings are kept by the quarter hour" if finest_min > 1 else ""
        cause = f"the step must divide an hour{kept}"
        raise bad_input("--step-min", None, cause, "Give 15, 30 or 60, or a later --from.")
    yield "time", *Interval(measured_s=1).means()
    for start_s, interval in store.intervals(60 * step_min, from_s, to_s):
        yield _stamp(start_s, zone), *(round(mean, 2) + 0.0 for mean in interval.means().values())


def days(store: Store, zone: tzinfo, from_s: float, to_s: float) -> Rows:
    yield "date", *Day.columns()
    for date, day in store.days().items():
        if from_s <= datetime.fromisoformat(date).replace(tzinfo=zone).timestamp() < to_s:
            cells = {name: round(value, 4) for name, value in vars(day).items()}
            unknown = {} if day.priced_s else {"cost": "", "cost_without_battery": ""}
            yield date, *(cells | unknown).values()


def orders(store: Store, zone: tzinfo, from_s: float, to_s: float) -> Rows:
    yield "time", "reason"
    for time_s, reason in store.orders(from_s, to_s):
        # A spreadsheet would run such a cell as a formula.
        formula = reason.lstrip().startswith(("=", "+", "-", "@"))
        yield _stamp(time_s, zone), "'" + reason if formula else reason


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _stamp(time_s: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(time_s, zone).isoformat(timespec="seconds")
