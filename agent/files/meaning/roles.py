"""Chooses the columns or registers that hold the load, the PV, the grid's flows and prices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from agent.errors import InputError, quoted
from agent.files import words
from agent.files.hints import ROLES
from agent.files.job import Job
from agent.files.meaning.counters import is_constant, looks_cumulative
from agent.files.tables.collect import Register
from agent.files.tables.layout import Layout
from agent.files.words import UNITS, Unit


@dataclass(frozen=True, eq=False)
class Track:
    """One column of one register."""

    register: Register
    column: int
    name: str
    role: str | None
    unit: Unit | None
    cumulative: bool


def choose(job: Job, layout: Layout, registers: list[Register]) -> dict[str, list[Track]]:
    """For each role, the tracks that add up to it."""
    tracks = _tracks(job, layout, registers)
    chosen: dict[str, list[Track]] = {}
    for role, name in job.hints.columns:
        chosen.setdefault(role, []).extend(_named(job, role, name, tracks))
    free = [each for each in tracks if not any(each in own for own in chosen.values())]
    present = {each.role for each in free} | chosen.keys()
    # A utility knows nothing of what is behind its meter: its "consumption" is the import.
    behind = "load" not in present and present & {"pv", "import", "grid"}
    consumed = "load" if behind else "import"
    for role in job.roles:
        own = [each for each in free if each.role == role]
        own = own or [each for each in free if each.role == "consumed" and role == consumed]
        if own and role not in chosen:
            chosen[role] = _best(job, role, own)
    unnamed = [each for each in free if each.role is None]
    if unnamed and not chosen:
        chosen = _unnamed(job, layout, unnamed)
    elif "load" in job.roles and not chosen.keys() & {"load", "import", "grid"}:
        flows = [each for each in unnamed if each.unit and each.unit.kind != "price"]
        if len(flows) == 1 and not job.hints.columns:
            chosen[consumed] = flows
            job.note(f"{quoted(flows[0].name, 60)} is read as the {consumed}.")
    chosen = {role: own for role, own in chosen.items() if role in job.roles}
    if not chosen:
        wanted = job.role or "power, energy or prices"
        cause = f"it holds no {wanted}" + (f", only {_listed(tracks)}" if tracks else "")
        raise job.error(
            None, cause, f"Choose a column with {job.option(f'{job.role or ROLES[0]}=NAME')}."
        )
    for track in (track for own in chosen.values() for track in own):
        if error := track.register.errors.get(track.column):
            raise error
    return chosen


def _tracks(job: Job, layout: Layout, registers: list[Register]) -> list[Track]:
    found = []
    for register in registers:
        for at in sorted({*register.values, *register.errors}):
            if at in register.values and all(map(math.isnan, register.values[at])):
                continue
            heading = layout.headings[at] if at < len(layout.headings) else ""
            said = (register.label, heading)
            role = next(filter(None, map(words.role_in, (*said, register.unit))), None)
            unit = layout.cell_units.get(at) or _unit(job, layout, role, said, register.unit)
            lone = register.label and len(layout.values) <= 1
            name = register.label if lone else " ".join(said).strip() or "the values"
            found.append((register, at, name, role, unit))
    counting = [_counts(job, r.values.get(at, ()), name, unit) for r, at, name, _, unit in found]
    tracks = []
    for (register, at, name, role, unit), counts in zip(found, counting, strict=True):
        # The register of a tariff that is not in use stands still.
        idle = any(counting) and unit and unit.kind == "energy" and not job.hints.values
        counts = counts or bool(idle and is_constant(register.values.get(at, ())))
        tracks.append(Track(register, at, name, role, unit, counts and role != "price"))
    return tracks


def _unit(
    job: Job, layout: Layout, role: str | None, texts: Sequence[str], cell: str
) -> Unit | None:
    priced = role == "price" or job.role == "price"
    hinted = UNITS.get(job.hints.unit or "")
    if hinted and (role is None or (hinted.kind == "price") == priced):
        return hinted
    if stated := next(filter(None, map(words.unit_in, texts)), None):
        return stated
    for shared in ((cell,), layout.title):  # these may speak of another column
        units = set(filter(None, map(words.unit_in, shared)))
        units = {unit for unit in units if role is None or (unit.kind == "price") == priced}
        if len(units) == 1:
            return units.pop()
    return None


def _counts(job: Job, values: Sequence[float], name: str, unit: Unit | None) -> bool:
    if (unit and unit.kind != "energy") or job.role == "price":
        return False
    if job.hints.values:
        return job.hints.values == "cumulative"
    if not unit and words.says_power(name):
        return False
    return looks_cumulative(values, words.says_register(name) or name.startswith("sensor."))


def _named(job: Job, role: str, name: str, tracks: list[Track]) -> list[Track]:
    wanted = name.casefold()
    exact = [each for each in tracks if each.name.casefold() == wanted]
    found = exact or [each for each in tracks if wanted in each.name.casefold()]
    if not found:
        fix = f"It has {_listed(tracks)}." if tracks else "Check the file."
        raise job.error(None, f"no column or register named {quoted(name)} holds values", fix)
    return _best(job, role, found)


def _best(job: Job, role: str, tracks: list[Track]) -> list[Track]:
    """Of several accounts of one flow, a meter's own count is the most exact, then energy."""

    def merit(track: Track) -> tuple[bool, ...]:
        energy = track.unit and track.unit.kind == "energy"
        readable = track.column not in track.register.errors
        return readable or bool(track.unit), track.cumulative, bool(track.unit), bool(energy)

    if len({each.name for each in tracks}) == 1 and len({each.column for each in tracks}) == 1:
        return tracks  # one register whose unit changes on the way
    top = max(map(merit, tracks))
    best = [each for each in tracks if merit(each) == top]
    wholes = [each for each in best if not is_part(each)]
    totals = [each for each in best if words.says_total(each.name) and each in wholes]
    if len(best) == 1:
        return best
    if role != "price" and not wholes and len({each.name for each in best}) == len(best):
        return best
    if role != "price" and len(totals or wholes) == 1:
        return totals or wholes
    raise _several(job, f"the {role} could be in", best, f"{role}=NAME")


def is_part(track: Track) -> bool:
    return words.says_tariff(track.name) or words.says_phase(track.name)


def _unnamed(job: Job, layout: Layout, tracks: list[Track]) -> dict[str, list[Track]]:
    said = set(map(words.role_in, layout.title)) - {None, "other"}
    titled = said.pop() if len(said) == 1 else None
    priced = all(each.unit and each.unit.kind == "price" for each in tracks)
    usual = job.role or "import"
    role = "price" if priced else titled if titled and titled in job.roles else usual
    try:
        best = _best(job, role, tracks)
    except InputError:
        cause = "nothing says what is in"
        raise _several(job, cause, tracks, "load=NAME", "pv=NAME", "price=NAME") from None
    if not (priced or titled) and job.role == "load":
        job.note("The file does not say what it measures: it is read as the load.")
    elif not (priced or titled or job.role):
        option = job.option(f"pv={quoted(best[0].name)}")
        job.note(
            "The file does not say what it measures: it is read as import from the grid."
            f" For anything else, give its role, as with {option}."
        )
    return {role: best}


def _several(job: Job, lead: str, tracks: list[Track], *options: str) -> InputError:
    return job.error(None, f"{lead} {_listed(tracks)}", f"Choose with {job.option(*options)}.")


def _listed(tracks: list[Track]) -> str:
    names = [quoted(each.name, 60) for each in tracks]
    return ", ".join(names[:20]) + (", and more" if len(names) > 20 else "")
