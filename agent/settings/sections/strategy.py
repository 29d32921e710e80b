"""``[strategy]``"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from agent.errors import quoted
from agent.settings import values
from agent.settings.ini import Entry
from agent.settings.schema import Fault, Section, Settings, key
from agent.settings.sections.tariff import TariffSection
from agent.settings.strategy_name import strategy_name
from strategies import registry
from strategies.model.situation import Options


def _end_soc(entry: Entry) -> str | float:
    word = values.text(entry).lower()
    if word in ("auto", "free", "start"):
        return word
    if not word[:1].isdigit() or not 0 <= (pct := values.to_number(word.rstrip("% "))) <= 100:
        fix = "Write auto, free, start or a percentage."
        raise values.BadValueError(f"{quoted(word)} is not known", fix)
    return pct


@dataclass(frozen=True, kw_only=True)
class StrategySection(Section):
    """What the battery is run for. See [Strategies](strategies.md)."""

    NAME = "strategy"

    name: str = key(
        strategy_name,
        "self_consumption",
        f"One of {', '.join(f'`{name}`' for name in registry.NAMES)}; "
        "or [your own](own-strategy.md).",
    )
    period_s: float = key(values.number(1, 3600), 60.0, "How often the strategy decides.")
    base_load_w: float = key(
        values.number(0), 0.0, "The rule strategies leave this much load to the grid."
    )
    objective: str = key(
        values.choice("cost", "grid_exchange", "pv_use"),
        "cost",
        "What `milp` aims for: the lowest `cost`, the least squared `grid_exchange`, "
        "or the most `pv_use`.",
    )
    horizon_h: float = key(values.number(1, 48), 24.0, "How far ahead a plan looks.")
    step_min: int = key(values.integer(1, 60), 60, "The length of a plan's steps.")
    end_soc: Literal["auto", "free", "start"] | float = key(
        _end_soc,
        "auto",
        "The charge at a plan's end: `auto` values what is left, `free` does not, "
        "`start` returns to the present charge; or a percentage.",
    )
    time_limit_s: float = key(
        values.number(0.1, 600), 20.0, "A strategy that takes longer gives way to self-consumption."
    )

    def faults(self, settings: Settings) -> Iterator[Fault]:
        tariff = settings.get(TariffSection)
        priced = self.name == "stochastic" or (self.name == "milp" and self.objective == "cost")
        if priced and tariff and tariff.buy is None:
            yield Fault("name", f"{self.name} needs prices", "Add [tariff] with buy and sell.")

    @property
    def options(self) -> Options:
        return Options(
            base_load_w=self.base_load_w,
            objective=self.objective,
            horizon_h=self.horizon_h,
            step_min=self.step_min,
            end_soc=self.end_soc,
            time_limit_s=self.time_limit_s,
        )
