"""Brings the chosen tracks onto one grid, as mean W and as prices per kWh."""

import math
import operator
from array import array
from collections.abc import Iterator
from datetime import datetime, tzinfo

from agent.errors import quoted
from agent.files import words
from agent.files.job import Job
from agent.files.meaning.cadence import Cadence, distances_s, find_cadence, spans
from agent.files.meaning.counters import increments, looks_cumulative
from agent.files.meaning.grid import Grid, add, scale
from agent.files.meaning.roles import Track
from agent.files.meaning.units import assumed_unit, kind_of
from agent.files.tables.layout import Layout
from agent.files.tables.stamps import DAY_S, Stamps
from agent.files.tables.timing import is_end

LONGEST_STEP_S = DAY_S / 2
LONGEST_BRIDGE_S = 3 * 3600  # between two readings of a register that is read on a schedule
_OWN_HEADINGS = {"load_w", "pv_w", "grid_w", "price_per_kwh"}


class Assembly:
    def __init__(
        self, job: Job, layout: Layout, stamps: Stamps, zone: tzinfo, chosen: dict[str, list[Track]]
    ) -> None:
        self._job, self._layout, self._zone, self._chosen = job, layout, zone, chosen
        self._tracks = [track for own in chosen.values() for track in own]
        self._changes = words.says_changes(layout.timing.heading)
        self._cadences = self._find_cadences()
        self._first_s = min(track.register.times_s[0] for track in self._tracks)
        self._last_s = max(track.register.times_s[-1] for track in self._tracks)
        self.ends = self._marks_ends(stamps)
        self.grid = self._find_grid()
        self.origins: dict[str, list[str]] = {}  # for each role, where it was read from

    def cells(self, role: str) -> "array[float]":
        first, *rest = self._chosen[role]
        total = self._cells(first, role)
        for track in rest:
            take_turns = track.name == first.name or words.says_tariff(track.name)
            add(total, self._cells(track, role), take_turns and not track.cumulative)
        one_way = role in ("load", "pv", "export") and not any(value > 0 for value in total)
        if one_way and any(value < 0 for value in total):
            self._job.note(f"The {role} is negative throughout, and is read as positive.")
            scale(total, -1)
        return total

    def _find_cadences(self) -> dict[int, Cadence]:
        registers = {id(track.register): track.register for track in self._tracks}
        found = {key: find_cadence(each, self._changes) for key, each in registers.items()}
        known = [cadence for cadence in found.values() if cadence]
        step_s = min((each.step_s for each in known), default=60 * (self._job.hints.step_min or 0))
        if not step_s:
            fix = f"Give more rows, or its length with {self._job.option('step_min=MINUTES')}."
            raise self._job.error(None, "one row does not show how long an interval is", fix)
        if step_s > LONGEST_STEP_S:
            cause = f"its rows are {step_s / 3600:g} hours apart, which shows nothing of a day"
            raise self._job.error(None, cause, "Export hourly or finer values.")
        return {key: cadence or Cadence(step_s, True) for key, cadence in found.items()}

    def _marks_ends(self, stamps: Stamps) -> bool:
        job, heading = self._job, self._layout.timing.heading
        if self._changes or any(track.register.lengths_s for track in self._tracks):
            return False
        if job.hints.stamps:
            return job.hints.stamps == "end"
        if is_end(heading) or stamps.saw_24h:
            return True
        if (
            words.says_start(heading)
            or self._chosen.keys() == {"price"}
            or all(each.cumulative or each.name.lower() in _OWN_HEADINGS for each in self._tracks)
        ):
            return False
        # An export covers whole days, so that its first stamp gives the habit away.
        offsets_s = (self._offset_s(self._first_s), *stamps.outer_offsets_s[:1])
        clocks_s = {(self._first_s + offset_s) % DAY_S for offset_s in offsets_s}
        step_s = self._cadences[id(self._tracks[0].register)].step_s
        if 0 in clocks_s:
            return False
        ends = step_s in clocks_s
        taken, other = ("end", "start") if ends else ("start", "end")
        reason = ", as the first is one step after midnight" if ends else ""
        job.note(
            f"Each time is read as the {taken} of its interval{reason}."
            f" If it is the {other}, give {job.option(f'stamps={other}')}."
        )
        return ends

    def _offset_s(self, time_s: float) -> float:
        offset = datetime.fromtimestamp(time_s, self._zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    def _find_grid(self) -> Grid:
        cadences = self._cadences.values()
        step_s = min(cadence.step_s for cadence in cadences)
        starts_s, ends_s = zip(*map(self._extent_s, self._tracks), strict=True)
        first_s, last_s = min(starts_s), max(ends_s)
        if self._job.hints.step_min or not all(cadence.regular for cadence in cadences):
            step_s = 60 * (self._job.hints.step_min or 0) or step_s
            first_s -= (first_s + self._offset_s(first_s)) % step_s
        if not self._changes and not all(cadence.regular for cadence in cadences):
            self._job.note(
                f"The rows are unevenly spaced, and are averaged over {step_s / 60:g} min."
            )
        count = max(1, math.ceil((last_s - first_s) / step_s - 1e-6))
        rows = sum(len(track.register.times_s) for track in self._tracks)
        if count > self._job.max_rows or count > max(10_000, 200 * rows):
            self._refuse_span(count)
        return Grid(first_s, step_s, count)

    def _extent_s(self, track: Track) -> tuple[float, float]:
        times_s, cadence = track.register.times_s, self._cadences[id(track.register)]
        if track.cumulative:
            return times_s[0], times_s[-1]
        if self._is_plain(track):
            shift_s = cadence.step_s * self.ends
            return times_s[0] - shift_s, times_s[-1] + cadence.step_s - shift_s
        ends_s = (end_s for _, end_s, _ in self._spans(track))
        return next(self._spans(track))[0], max(ends_s)

    def _refuse_span(self, count: int) -> None:
        register = max((track.register for track in self._tracks), key=lambda r: len(r.times_s))
        jumps_s = distances_s(register.times_s)
        at, jump_s = max(enumerate(jumps_s, 1), key=operator.itemgetter(1), default=(0, 0))
        if jump_s < 30 * DAY_S:
            raise self._job.too_large(f"{min(count, self._job.max_rows):,} intervals")
        line = register.lines[at if at > len(register.lines) / 2 else at - 1]
        cause = f"this row is {jump_s / DAY_S:.0f} days away from its neighbour"
        raise self._job.error(line, cause, "Correct its date, and write years with four digits.")

    def _is_plain(self, track: Track) -> bool:
        cadence = self._cadences[id(track.register)]
        return cadence.regular and not cadence.mixed and not track.cumulative

    def _spans(self, track: Track) -> Iterator[tuple[float, float, float]]:
        register = track.register
        values, cadence = register.values[track.column], self._cadences[id(register)]
        if not track.cumulative:
            return spans(register, values, cadence, self.ends, self._last_s)
        return self._counted(track, cadence)

    def _counted(self, track: Track, cadence: Cadence) -> Iterator[tuple[float, float, float]]:
        times_s, values = track.register.times_s, track.register.values[track.column]
        longest_s = max(LONGEST_BRIDGE_S, cadence.step_s, cadence.reach_s)
        name, end_s = quoted(track.name, 60), times_s[0]
        if self._changes:  # a state is logged when it changes, so it stood still until then
            yield self._first_s, times_s[0], 0.0
        for start_s, end_s, amount in increments(times_s, values):
            if math.isnan(amount):
                self._job.note(f"The register {name} falls; such an interval is left as a gap.")
            elif amount and end_s - start_s > longest_s:
                self._job.note(f"What {name} counted during long gaps is left out.")
                continue
            elif cadence.regular and not cadence.mixed and end_s - start_s > cadence.step_s:
                self._job.note(f"Where {name} lacks a sound reading, its count is spread evenly.")
            yield start_s, end_s, amount
        if self._changes and not math.isnan(values[-1]):
            yield end_s, self._last_s, 0.0

    def _cells(self, track: Track, role: str) -> "array[float]":
        job, grid, register = self._job, self.grid, track.register
        step_s = self._cadences[id(register)].step_s
        whole_days = self._layout.day_columns is not None
        kind = kind_of(job, track, role, whole_days, self._changes, step_s)
        if kind == "energy" and not (job.hints.values or self._changes):
            self._say_if_counting(track)
        aligned = step_s == grid.step_s and (register.times_s[0] - grid.start_s) % step_s == 0
        if self._is_plain(track) and aligned:
            cells = grid.placed(register.times_s, register.values[track.column], step_s * self.ends)
        else:
            cells = grid.spread(self._spans(track), kind == "energy")
        if sum(each is track for each in self._tracks) > 1:
            cells = cells[:]
        else:
            del register.values[track.column]  # its memory is needed for the next
        unit = track.unit or assumed_unit(job, track, role, kind, cells, grid.step_s)
        scale(cells, unit.factor * (3600 / grid.step_s if kind == "energy" else 1))
        counted = ", cumulative" if track.cumulative else ""
        self.origins.setdefault(role, []).append(f"{quoted(track.name, 60)} ({unit.name}{counted})")
        return cells

    def _say_if_counting(self, track: Track) -> None:
        """Where only the values show whether it is a register."""
        job, name, values = self._job, quoted(track.name, 60), track.register.values[track.column]
        if track.cumulative and not words.says_register(track.name):
            option = job.option("values=interval")
            job.note(f"{name} never falls, so it is read as a register. If not, give {option}.")
        elif not track.cumulative and len(values) > 24 and looks_cumulative(values, True):
            option = job.option("values=cumulative")
            job.note(f"{name} seldom falls. If it is a counter that restarts, give {option}.")
