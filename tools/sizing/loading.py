"""From a site file and a year of data to a study."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from agent.errors import bad_input
from agent.settings import site_file
from agent.settings.schema import Settings
from agent.settings.sections.sizing import GeneratorsSection, SizingSection
from strategies.planning.problem import Problem
from strategies.planning.sizing.study import Study
from tools.backtest.case import Case

_SECTIONS = (*site_file.MODEL_SECTIONS, "forecast", "sizing", "generators")
# The size is the answer, so a file need not give one, and one that it gives does not count.
_ANY_SIZE = [f"battery.{key}=1000" for key in ("capacity_wh", "max_charge_w", "max_discharge_w")]


def load_site(path: Path, overrides: Iterable[str]) -> Settings:
    return site_file.load(path, [*overrides, *_ANY_SIZE], _SECTIONS, with_secrets=False)


def study_of(settings: Settings, path: Path, case: Case) -> Study:
    section, steps = settings[SizingSection], case.intervals
    study = Study(
        year=Problem(
            site=case.site,
            edges_s=case.edges_s,
            load_w=[step.load_w for step in steps],
            pv_w=[step.pv_w for step in steps],
            tariff=case.tariff,
            spot=case.spot,
            soc_pct=50.0,
        ),
        investment=section.investment,
        generators=settings[GeneratorsSection].generators,
        self_discharge_per_day=section.self_discharge_pct_per_day / 100,
        reserve_kwh=section.reserve_wh / 1000,
        min_power_kw=section.min_power_w / 1000,
        max_power_kw=section.max_power_w / 1000,
        max_capacity_kwh=section.max_capacity_wh / 1000,
    )
    if (needed_kwh := study.least_capacity_kwh) > study.max_capacity_kwh:
        cause = f"reserve_wh needs a capacity of {1000 * needed_kwh:.0f} Wh"
        raise bad_input(settings.path, None, cause, "Lower it, or raise max_capacity_wh.")
    if study.upkeep_kw_per_kwh * needed_kwh > study.max_power_kw:
        cause = "max_power_w cannot make up for the self-discharge of the reserve"
        raise bad_input(settings.path, None, cause, "Raise it.")
    _require_enough_generators(settings.path, path, study)
    return study


def _require_enough_generators(site: Path, path: Path, study: Study) -> None:
    """A battery is valued against the site without one, so that site has to work."""
    year, generators = study.year, study.generators
    if generators is None:
        return
    steps = zip(year.load_w, year.pv_w, year.edges_s, study.islanded(year), strict=False)
    needs = [((load_w - pv_w) / 1000, time_s) for load_w, pv_w, time_s, off in steps if off]
    if not needs:
        cause = f"islanded covers less than half of every interval of {path}"
        raise bad_input(site, None, cause, "Give longer hours, or finer data.")
    need_kw, time_s = max(needs)
    if need_kw > generators.most_kw:
        cause = (
            f"at {datetime.fromtimestamp(time_s, year.site.timezone):%Y-%m-%d %H:%M}, the load in "
            f"{path} is {need_kw:,.1f} kW above the PV, and the generators that run give "
            f"{generators.most_kw:,.1f} kW"
        )
        raise bad_input(site, None, cause, "Raise running or rated_w under [generators].")


def cautions(study: Study) -> list[str]:
    year, found = study.year, []
    steps = list(zip(year.load_w, year.pv_w, *year.prices, study.islanded(year), strict=True))
    limit_w, step_h = year.site.max_import_w, (year.edges_s[1] - year.edges_s[0]) / 3600
    if over := sum(load_w - pv_w > limit_w and not off for load_w, pv_w, _, _, off in steps):
        found.append(
            f"the load alone is above max_import_w for {over * step_h:g} h; the battery is not "
            "sized to prevent that"
        )
    if inverted := sum(sell > buy for _, _, buy, sell, _ in steps):
        found.append(
            f"selling pays more than buying costs for {inverted * step_h:g} h; the costs shown "
            "hold, but another size may be better"
        )
    return found
