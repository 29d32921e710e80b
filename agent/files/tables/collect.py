"""Reads all the rows of a table into arrays, a batch at a time."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import islice

from agent.errors import InputError, quoted
from agent.files import words
from agent.files.job import Job
from agent.files.tables.decimals import Decimals, is_number
from agent.files.tables.layout import Layout
from agent.files.tables.rows import Row, Table
from agent.files.tables.stamps import DAY_S, Stamps, date_part, has_date, split_range
from agent.files.tables.wide import nth_start_s

BATCH_ROWS = 250
MAX_REGISTERS = 200
MAX_VALUES_PER_ROW = 6  # on average over the largest file; a shorter one may have more


@dataclass
class Register:
    """The rows of one label, or of the whole file: their times, and each column's values."""

    label: str
    unit: str
    values: dict[int, "array[float]"]
    times_s: "array[float]" = field(default_factory=lambda: array("d"))
    lengths_s: "array[float]" = field(default_factory=lambda: array("f"))  # if the file has them
    lines: "array[int]" = field(default_factory=lambda: array("I"))
    errors: dict[int, InputError] = field(default_factory=dict)  # they count if the column is used


class Collector:
    def __init__(self, job: Job, table: Table, layout: Layout, zone: tzinfo) -> None:
        self._job, self._table, self._layout, self._zone = job, table, layout, zone
        self._width = len(layout.headings)
        self._columns = layout.values or (self._width,)  # a day's values are moved to the end
        self.stamps = Stamps(job, lambda: self._cells((layout.timing.stamp.date,)))
        spread = layout.day_columns.columns if layout.day_columns else layout.values
        self._decimals = Decimals(job, table.decimal, lambda: self._cells(spread))
        self._registers: dict[tuple[str, ...], Register] = {}
        self._undated: InputError | None = None  # stands unless it turns out to be a footer
        self._date = ""
        self._count = 0

    def collect(self) -> list[Register]:
        rows = islice(self._table.rows(), self._layout.skipped_rows, None)
        while batch := list(islice(rows, BATCH_ROWS)):
            self._square(batch)
            batch, times_s, lengths_s = self._timed(batch)
            if self._layout.day_columns:
                batch, times_s, lengths_s = self._unfolded(batch, times_s)
            self._count += len(batch) * len(self._columns)
            if self._count > MAX_VALUES_PER_ROW * self._job.max_rows:
                raise self._job.too_large(f"{MAX_VALUES_PER_ROW * self._job.max_rows:,} values")
            self._file(batch, times_s, lengths_s)
        if self._undated:
            self._job.note(f"Line {self._undated.problems[0].line} has no time, and is left out.")
        return list(self._registers.values())

    def _cells(self, places: Sequence[int]) -> Iterator[str]:
        for _, cells in islice(self._table.rows(), self._layout.skipped_rows, None):
            yield from (cells[at] for at in places if at < len(cells))

    def _square(self, batch: list[Row]) -> None:
        stamp, width = self._layout.timing.stamp, self._width
        for line, cells in batch:
            if len(cells) < width:
                cells.extend([""] * (width - len(cells)))
            elif len(cells) > width and not self._layout.day_columns:
                self._check_surplus(line, cells)
            if stamp.clock is not None:  # a sheet may give the date on a day's first row only
                if not cells[stamp.date].strip() and cells[stamp.clock].strip():
                    cells[stamp.date] = self._date
                self._date = cells[stamp.date]

    def _check_surplus(self, line: int, cells: list[str]) -> None:
        if any(map(is_number, cells[self._width :])):
            cause = f"this row has {len(cells)} cells under {self._width} headings"
            fix = "If its numbers hold commas, save the file with semicolons or with quotes."
            raise self._job.error(line, cause, fix)

    def _timed(self, batch: list[Row]) -> tuple[list[Row], list[float], list[float]]:
        """The rows that have a time, with their times and, where the file has them, lengths."""
        timing, rows = self._layout.timing, [cells for _, cells in batch]
        starts = timing.stamp.texts(rows)
        ends = timing.end.texts(rows) if timing.end else []
        if timing.ranged:
            pairs = [split_range(text) or (text, "") for text in starts]
            starts = [start for start, _ in pairs]
            ends = [end if has_date(end) else f"{date_part(a)} {end}" for a, end in pairs]
        times_s = None if self._undated else self.stamps.column(starts)
        if times_s is None:
            found = [self._time_s(text, row) for text, row in zip(starts, batch, strict=True)]
            kept = [at for at, time_s in enumerate(found) if time_s is not None]
            times_s = [time_s for time_s in found if time_s is not None]
            batch, ends = [batch[at] for at in kept], ends and [ends[at] for at in kept]
        if timing.periods:
            times_s = [self._period_s(*each) for each in zip(times_s, batch, strict=True)]
            return batch, times_s, [timing.periods.step_s] * len(batch)
        return batch, times_s, [self._length_s(*x) for x in zip(times_s, ends, batch, strict=False)]

    def _time_s(self, text: str, row: Row) -> float | None:
        line, cells = row
        time_s = self.stamps.time_s(text, line)
        if time_s is not None:
            if self._undated:
                raise self._undated
            return time_s
        if text.strip()[:1].isdigit():
            raise self._no_time(text, line)
        summary = any(map(words.says_summary, cells[:3]))
        if not summary and any(is_number(cells[at]) for at in self._columns if at < len(cells)):
            self._undated = self._undated or self._no_time(text, line)
        return None

    def _no_time(self, text: str, line: int) -> InputError:
        order = f" {self.stamps.order}" if self.stamps.order else ""
        cause = f"{quoted(text.strip())} is not a{order} date and time"
        return self._job.error(line, cause, "Correct it, or remove the row.")

    def _length_s(self, start_s: float, end: str, row: Row) -> float:
        end_s = self.stamps.time_s(end, row[0])
        if end_s is None:
            raise self._no_time(end, row[0])
        length_s = end_s - start_s + (DAY_S if end_s - start_s < -DAY_S / 2 else 0)
        # An end may be the interval's last second or minute, as in 00:00-00:14.
        return next((length_s + s for s in (1, 60) if round(length_s + s) % 300 == 0), length_s)

    def _period_s(self, day_s: float, row: Row) -> float:
        periods, (line, cells) = self._layout.timing.periods, row
        assert periods
        text = cells[periods.column].strip()
        elapsed_s = (int(text[:4]) - periods.first) * periods.step_s if text.isdecimal() else -1
        if not 0 <= elapsed_s < DAY_S + 3600:
            raise self._job.error(line, f"{quoted(text)} is no period of a day", "Correct it.")
        # Hours from 0 are the clock's; from 1 they are counted, up to 23 or 25.
        return nth_start_s(day_s, elapsed_s, self._zone) if periods.first else day_s + elapsed_s

    def _unfolded(
        self, batch: list[Row], days_s: list[float]
    ) -> tuple[list[Row], list[float], list[float]]:
        """A row for each value of each day."""
        columns, layout = self._layout.day_columns, self._layout
        assert columns
        kept = [at for at in (*layout.labels, layout.unit) if at is not None]
        rows, times_s = [], []
        for (line, cells), day_s in zip(batch, days_s, strict=True):
            labels = cells[: max(kept, default=-1) + 1]
            for time_s, cell in columns.place(day_s, cells, self._zone):
                rows.append((line, [*labels, cell]))
                times_s.append(time_s)
        return rows, times_s, [columns.step_s] * len(rows)

    def _file(self, batch: list[Row], times_s: list[float], lengths_s: list[float]) -> None:
        labels, unit = self._layout.labels, self._layout.unit
        if not labels and unit is None:
            self._append(self._register(("",)), batch, times_s, lengths_s)
            return
        places: dict[tuple[str, ...], list[int]] = {}
        for index, (_, cells) in enumerate(batch):
            key = (*[cells[at].strip() for at in labels], "" if unit is None else cells[unit])
            places.setdefault(key, []).append(index)
        for key, own in places.items():
            lengths = lengths_s and [lengths_s[at] for at in own]
            rows, times = [batch[at] for at in own], [times_s[at] for at in own]
            self._append(self._register(key), rows, times, lengths)

    def _register(self, key: tuple[str, ...]) -> Register:
        if key not in self._registers:
            if len(self._registers) == MAX_REGISTERS:
                cause = f"it holds more than {MAX_REGISTERS} registers"
                raise self._job.error(None, cause, "Export only those of one site.")
            values = {at: array("d") for at in self._columns}
            self._registers[key] = Register(" ".join(key[:-1]).strip(), key[-1].strip(), values)
        return self._registers[key]

    def _append(
        self, register: Register, rows: list[Row], times_s: list[float], lengths_s: list[float]
    ) -> None:
        lines = [line for line, _ in rows]
        register.times_s.extend(times_s)
        register.lengths_s.extend(lengths_s)
        register.lines.extend(lines)
        for at in list(register.values):
            place = -1 if self._layout.day_columns else at
            cells, scaled = [cells[place] for _, cells in rows], at in self._layout.cell_units
            try:
                register.values[at].extend(self._decimals.column(cells, lines, scaled))
            except InputError as error:
                register.errors[at] = error
                del register.values[at]
