"""Batteries and grid connections in PuLP: their variables, and one function for each family of
constraints. Any number of them may share one program.

Every flow is the energy of one step, in kWh. A step's length then enters only through bounds, so
a compiled program also serves the next plan, whose first step is shorter. A limit that is a
number is best set with ``Program.bound``; ``power_limits`` and ``energy_limits`` are for a size
that is itself a variable.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import pairwise

from strategies.model.bill import Month, month_of
from strategies.model.series import QUARTER_HOUR_S, cut
from strategies.model.site import Battery
from strategies.planning.solving.library import pulp
from strategies.planning.solving.matrix import Floats
from strategies.planning.solving.program import Constraint, Program, Term, Variables
from strategies.planning.solving.refinement import Square


@dataclass(frozen=True)
class Storage:
    charged: Variables  # on the AC side
    discharged: Variables
    stored: Variables  # at each edge, so one more than there are steps
    lost: Variables | None  # to the quadratic loss, if there is one


@dataclass(frozen=True)
class Connection:
    imported: Variables
    exported: Variables


def add_storage(program: Program, steps: int, quadratic_loss: bool = False) -> Storage:
    return Storage(
        charged=program.variables(steps),
        discharged=program.variables(steps),
        stored=program.variables(steps + 1),
        lost=program.variables(steps) if quadratic_loss else None,
    )


def add_connection(program: Program, steps: int) -> Connection:
    return Connection(imported=program.variables(steps), exported=program.variables(steps))


def storage_balance(
    storage: Storage,
    charge_efficiency: float,
    discharge_efficiency: float,
    retained: Sequence[float] | None = None,
) -> Iterator[Constraint]:
    """``retained`` is the share of the stored energy that self-discharge leaves in each step."""
    for step, (before, after) in enumerate(pairwise(storage.stored)):
        terms = [
            (after, -1.0),
            (before, 1.0 if retained is None else retained[step]),
            (storage.charged[step], charge_efficiency),
            (storage.discharged[step], -1 / discharge_efficiency),
        ]
        yield _sum(terms + ([(storage.lost[step], -1.0)] if storage.lost else [])) == 0


def site_balance(
    connection: Connection,
    storages: Sequence[Storage],
    drawn: Sequence[Variables] = (),
    supplied: Sequence[Variables] = (),
) -> Iterator[Constraint]:
    """The grid carries what is drawn and charged, less what is supplied and discharged."""
    sinks = [connection.exported, *drawn, *(storage.charged for storage in storages)]
    sources = [connection.imported, *supplied, *(storage.discharged for storage in storages)]
    signs = [1.0] * len(sinks) + [-1.0] * len(sources)
    for flows in zip(*sinks, *sources, strict=True):
        yield _sum(list(zip(flows, signs, strict=True))) == 0


def power_limits(storage: Storage, hours: Sequence[float], power_kw: Term) -> Iterator[Constraint]:
    """Charging and discharging share one inverter."""
    for charged, discharged, h in zip(storage.charged, storage.discharged, hours, strict=True):
        yield charged + discharged <= h * power_kw


def energy_limits(storage: Storage, low_kwh: Term, high_kwh: Term) -> Iterator[Constraint]:
    for stored in storage.stored:
        yield stored >= low_kwh
        yield stored <= high_kwh


def soft_reserve(
    storage: Storage, wanted_kwh: Sequence[float], lacking: Variables
) -> Iterator[Constraint]:
    """``lacking`` is what the store is short of ``wanted_kwh`` at each step's end."""
    for step, kwh in enumerate(wanted_kwh):
        yield _sum([(storage.stored[step + 1], 1.0), (lacking[step], 1.0)]) >= kwh


def schedule_deviation(
    storage: Storage, wanted_kwh: Mapping[int, float], deviation: Variables
) -> Iterator[Constraint]:
    """``deviation`` is how far each scheduled step's net charge is from what is wanted."""
    for (step, kwh), off in zip(wanted_kwh.items(), deviation, strict=True):
        net = storage.charged[step] - storage.discharged[step]
        yield net - off <= kwh
        yield net + off >= kwh


def cyclic(storage: Storage) -> Iterator[Constraint]:
    """Written as a difference, because PuLP 4 turns ``x == y`` on two variables into a bool."""
    yield storage.stored[-1] - storage.stored[0] == 0


def monthly_peaks(
    imports: Sequence[Variables],
    edges_s: Sequence[float],
    timezone: tzinfo,
    peaks_kw: Mapping[Month, Term],
) -> Iterator[Constraint]:
    """Each month's peak is at least the mean of the imports over each of its quarter-hours."""
    quarters: dict[float, dict[int, float]] = defaultdict(dict)  # seconds, by step
    for step, (start_s, end_s) in enumerate(pairwise(edges_s)):
        for from_s, to_s in cut(start_s, end_s, QUARTER_HOUR_S):
            quarters[from_s - from_s % QUARTER_HOUR_S][step] = to_s - from_s
    previous = None
    for start_s, seconds in quarters.items():
        month = month_of(start_s, timezone)
        if (month, seconds) != previous:  # the quarters of one long step are all alike
            per_h = 3600 / sum(seconds.values())
            terms = [
                (each[step], per_h * part_s / (edges_s[step + 1] - edges_s[step]))
                for step, part_s in seconds.items()
                for each in imports
            ]
            yield _sum(terms) <= peaks_kw[month]
        previous = month, seconds


def quadratic_loss(storage: Storage, battery: Battery, hours: Floats) -> list[Square]:
    """The loss is ``loss_coefficient`` times power squared over rated power, either way."""
    if storage.lost is None:
        return []
    flows = (battery.max_charge_w, storage.charged), (battery.max_discharge_w, storage.discharged)
    terms = [(1000 * battery.loss_coefficient / (w * hours), flow) for w, flow in flows if w]
    return [Square(storage.lost, terms)]


def loss_ceiling(storage: Storage, loss_coefficient: float) -> Iterator[Constraint]:
    """Tangents bound the loss only from below, and a negative price would reward inventing more."""
    for step, lost in enumerate(storage.lost or ()):
        yield lost <= loss_coefficient * (storage.charged[step] + storage.discharged[step])


def _sum(terms: list[tuple[Term, float]]) -> Term:
    """Several times faster than PuLP's operators, each of which copies its expression."""
    build = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)  # PuLP 4, 3
    return build(terms)
