"""``[schedule]``"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from agent.files.hints import Hints, site_key
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.schema import Fault, Section, Settings, key
from agent.settings.sections.strategy import StrategySection

LONGEST_PERIOD_S = 60.0  # a step of a schedule takes effect with the next decision
_READ = site_key("[schedule] read")


def _file(entry: Entry) -> Path:
    """It need not be there yet."""
    file = values.path(entry)
    if not file.parent.is_dir() or file.is_dir():
        fix = "Name a file in a folder that exists. A relative path starts at the site file's."
        raise values.BadValueError(f"there can be no file {file}", fix)
    return file


@dataclass(frozen=True, kw_only=True)
class ScheduleSection(Section):
    """An operator's schedule for the battery. See [Schedules](schedules.md)."""

    NAME = "schedule"

    file: Path | None = key(
        _file, None, "A time series with the columns `time` and `battery_w`, positive on charge."
    )
    topic: str | None = key(
        values.topic_or_off, None, "Whoever can publish here can schedule the battery.", "off"
    )
    deviation_cost_per_kwh: float | None = key(
        values.number(0, 1e6),
        None,
        "What each kWh off the schedule costs. With it, `milp` weighs the schedule against cost.",
        "the schedule is followed",
    )
    read: Hints = key(*_READ, "How to read a schedule, as in `timezone=UTC`.", "no options")

    def faults(self, settings: Settings) -> Iterator[Fault]:
        strategy, source = settings.get(StrategySection), "file" if self.file else "topic"
        weighed = self.deviation_cost_per_kwh is not None
        if not (self.file or self.topic):
            if weighed:
                cause = "there is no schedule to weigh"
                yield Fault("deviation_cost_per_kwh", cause, "Add file or topic.")
            return
        if strategy and weighed and (strategy.name, strategy.objective) != ("milp", "cost"):
            fix = "Set name = milp and objective = cost in [strategy], or remove this key."
            yield Fault("deviation_cost_per_kwh", "only milp weighs a schedule against cost", fix)
        if strategy and strategy.period_s > LONGEST_PERIOD_S:
            fix = f"Set period_s in [strategy] to {LONGEST_PERIOD_S:g} or less."
            yield Fault(source, "the strategy decides too seldom to keep to a schedule", fix)
