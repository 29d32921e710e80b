"""A comparison as a table, as JSON and as a trace."""

import csv
import io
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

from tools.backtest.compare import PERFECT, WITHOUT, Comparison
from tools.backtest.score import Score

TRACE_COLUMNS = (
    *("strategy", "time", "load_w", "pv_w"),
    *("battery_w", "grid_w", "curtailed_w", "soc_pct", "reason"),
)
TITLES = {WITHOUT: "no battery", PERFECT: "perfect foresight"}


@dataclass(frozen=True)
class Result:
    site_file: Path
    profile: Path
    currency: str
    comparison: Comparison

    @cached_property
    def scores(self) -> dict[str, Score]:
        return self.comparison.scores()

    @property
    def title(self) -> str:
        return f"{self.site_file.name} on {self.profile.name}"

    @property
    def period(self) -> str:
        case = self.comparison.case
        first, end = (f"{self.local(case.edges_s[at]):%Y-%m-%d %H:%M}" for at in (0, -1))
        step_s = case.load.step_s
        step = f"{step_s / 60:g} min" if step_s >= 60 else f"{step_s:g} s"
        return f"{round(case.days, 2):g} days from {first} to {end}, in intervals of {step}"

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.comparison.case.site.timezone)

    def table(self) -> list[list[str]]:
        """The first row is the headings."""
        peaks = bool(self.comparison.case.tariff.demand_charge_per_kw)
        money = f" {self.currency}" if self.currency else ""
        rows = [["", f"cost{money}", f"saving{money}", "share of best", "self-sufficiency"]]
        rows[0] += ["export kWh", "curtailed kWh", "cycles", *["peak kW"] * peaks]
        for name, score in self.scores.items():
            rows.append([TITLES.get(name, name), f"{score.cost:z,.2f}", f"{score.saving:z,.2f}"])
            rows[-1] += [_percent(score.share_of_best), _percent(score.self_sufficiency)]
            amounts = score.export_kwh, score.curtailed_kwh, score.cycles
            rows[-1] += [f"{each:z,.1f}" for each in (*amounts, *[score.peak_w / 1000] * peaks)]
        return rows

    def warnings(self) -> Iterator[str]:
        case = self.comparison.case
        if gaps := sum(not each.measured for each in case.intervals):
            yield f"{gaps} of the intervals lack data: the battery rests, and nothing is billed"
        if (model := case.load_model) and model.last_day >= self.local(case.edges_s[0]).date():
            yield f"load_model was trained on data up to {model.last_day}, so it knows the future"
        for warning in self.comparison.perfect.warnings:
            yield f"perfect foresight: {warning}"
        for name, run in self.comparison.runs.items():
            if run.fallbacks:
                cause, count = run.fallbacks.most_common(1)[0][0], run.fallbacks.total()
                yield f"{name} fell back to self-consumption in {count} of its decisions: {cause}"
            if over := sum(grid_w > case.site.max_import_w + 1 for grid_w in run.grid_w):
                yield f"{name} could not keep max_import_w in {over} of the intervals"

    def document(self) -> dict[str, object]:
        case = self.comparison.case
        return {
            "site": str(self.site_file),
            "profile": str(self.profile),
            "from": self.local(case.edges_s[0]).isoformat(),
            "to": self.local(case.edges_s[-1]).isoformat(),
            "days": case.days,
            "step_s": case.load.step_s,
            "currency": self.currency,
            "cost_without_battery": self.scores[WITHOUT].cost,
            "cost_perfect_foresight": self.scores[PERFECT].cost,
            "strategies": {name: asdict(self.scores[name]) for name in self.comparison.runs},
            "warnings": list(self.warnings()),
        }

    def trace(self) -> bytes:
        """A row for each strategy and measured interval."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(TRACE_COLUMNS)
        for name, run in self.comparison.runs.items():
            columns = run.battery_w, run.grid_w, run.curtailed_w, run.soc_pct
            for at, each in enumerate(self.comparison.case.intervals):
                if each.measured:
                    numbers = each.load_w, each.pv_w, *(column[at] for column in columns)
                    cells = (round(number, 6) + 0.0 for number in numbers)
                    writer.writerow(
                        [name, self.local(each.start_s).isoformat(), *cells, run.reasons[at]]
                    )
        return text.getvalue().encode()


def mean_shares(results: list[Result]) -> Mapping[str, float]:
    """Each strategy's mean share of the best saving, over the results in which it has one."""
    shares: dict[str, list[float]] = {}
    for result in results:
        for name in result.comparison.runs:
            if (share := result.scores[name].share_of_best) is not None:
                shares.setdefault(name, []).append(share)
    return {name: sum(each) / len(each) for name, each in shares.items()}


def shares_table(results: list[Result]) -> list[list[str]]:
    """The share of the best saving by result and strategy, with the means in the last row."""
    names = list(dict.fromkeys(name for result in results for name in result.comparison.runs))
    rows = [["share of best", *names]]
    for result in results:
        shares = {name: score.share_of_best for name, score in result.scores.items()}
        rows.append([result.title, *(_percent(shares.get(name)) for name in names)])
    means = mean_shares(results)
    return [*rows, ["mean", *(_percent(means.get(name)) for name in names)]]


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:z.1f} %"
