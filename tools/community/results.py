"""A community's two plans as a JSON document, and as sentences and tables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

from strategies.planning.community.model import Outcome

Table = list[list[str]]
_CENT = 0.005
# Each figure of an outcome, by its JSON key: its label, and its value.
_FIGURES: dict[str, tuple[str, Callable[[Outcome], float]]] = {
    "withdrawn_kwh": ("withdrawn, kWh", lambda each: float(each.withdrawn.sum())),
    "injected_kwh": (
        "injected, kWh",
        lambda each: sum(float(schedule.injected.sum()) for schedule in each.schedules),
    ),
    "eligible_kwh": ("of that eligible, kWh", lambda each: float(each.eligible.sum())),
    "shared_kwh": ("shared, kWh", lambda each: float(each.shared.sum())),
    "electricity": ("electricity", lambda each: sum(s.bill.total for s in each.schedules)),
    "fuel": ("fuel", lambda each: sum(s.fuel_cost for s in each.schedules)),
    "incentive": ("less the incentive", lambda each: each.incentive),
    "cost": ("cost", lambda each: each.cost),
}


@dataclass(frozen=True)
class Result:
    coordinated: Outcome
    individual: Outcome
    currency: str = ""

    @property
    def outcomes(self) -> dict[str, Outcome]:
        return {"individual": self.individual, "coordinated": self.coordinated}

    def warnings(self) -> Iterator[str]:
        for name, outcome in self.outcomes.items():
            if not outcome.proven:
                limit_s = outcome.community.time_limit_s
                yield f"time_limit_s ran out after {limit_s:g} s: a better {name} plan may exist"

    def document(self) -> dict[str, object]:
        outcomes = {name: _document(outcome) for name, outcome in self.outcomes.items()}
        return {**outcomes, "warnings": list(self.warnings())}

    def verdict(self) -> list[str]:
        community, count = self.coordinated.community, len(self.coordinated.schedules)
        first, last = (
            datetime.fromtimestamp(community.edges_s[at], community.timezone) for at in (0, -1)
        )
        saving = f"{self.individual.cost - self.coordinated.cost:z,.2f} {self.currency}".strip()
        lines = [
            f"{count} member{'s' * (count > 1)}, from {first:%Y-%m-%d %H:%M} to "
            f"{last:%Y-%m-%d %H:%M}. Coordination saves {saving}."
        ]
        pairs = zip(net_costs(self.individual), net_costs(self.coordinated), strict=True)
        if losers := sum(together > alone + _CENT for alone, together in pairs):
            lines.append(
                f"With {100 * community.producer_share:g} % of the incentive going to those who "
                f"inject, {losers} of them would pay more than when each plans alone."
            )
        return lines

    def totals_table(self) -> Table:
        unit = f", {self.currency}" if self.currency else ""
        return [
            ["", *self.outcomes],
            *(
                [
                    label + ("" if key.endswith("_kwh") else unit),
                    *(f"{figure(outcome):z,.2f}" for outcome in self.outcomes.values()),
                ]
                for key, (label, figure) in _FIGURES.items()
            ),
        ]

    def members_table(self) -> Table:
        """Each cost is after the member's part of the incentive."""
        together = self.coordinated
        rows = zip(
            together.schedules,
            net_costs(self.individual),
            net_costs(together),
            together.incentives,
            strict=True,
        )
        return [
            ["member's cost", "individual", "coordinated", "saving", "its incentive"],
            *(
                [each.member.name, *(f"{x:z,.2f}" for x in (alone, cost, alone - cost, earned))]
                for each, alone, cost, earned in rows
            ),
        ]


def net_costs(outcome: Outcome) -> list[float]:
    pairs = zip(outcome.schedules, outcome.incentives, strict=True)
    return [schedule.cost - incentive for schedule, incentive in pairs]


def _document(outcome: Outcome) -> dict[str, object]:
    members = {
        schedule.member.name: {
            "cost": schedule.cost - incentive,
            "electricity": schedule.bill.total,
            "fuel": schedule.fuel_cost,
            "incentive": incentive,
            "withdrawn_kwh": schedule.bill.import_kwh,
            "injected_kwh": schedule.bill.export_kwh,
        }
        for schedule, incentive in zip(outcome.schedules, outcome.incentives, strict=True)
    }
    return {**{key: figure(outcome) for key, (_, figure) in _FIGURES.items()}, "members": members}
