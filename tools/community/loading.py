"""From a community file and its members' profiles to a community."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from pathlib import Path

from agent.errors import InputError, bad_input
from agent.files.hints import Hints
from agent.files.job import Job
from agent.files.profile import load_of
from agent.files.series import read
from agent.settings.sections.battery import BatterySection
from agent.settings.sections.site import SiteSection
from strategies.model.series import Series
from strategies.model.site import Site
from strategies.planning.community.model import (
    NO_BATTERY,
    Community,
    Heating,
    Member,
    UnmetDemandError,
)
from strategies.planning.problem import Problem
from tools.community.community_file import CommunityFile, Group
from tools.community.sections import CommunitySection, MemberSection
from tools.planning.loading import MAX_POWER_W
from tools.planning.tariff import read_tariff

MAX_MEMBER_STEPS = 50_000  # fifty members for a month of hours, or five for a year


@dataclass(frozen=True)
class _Data:
    """A member's series in W, by what they are. A missing load or PV is zero."""

    group: Group
    series: dict[str, Series]


def community_of(file: CommunityFile, on_note: Callable[[str], None]) -> Community:
    """``on_note`` is told what the reader assumed about a file."""
    section, reader = file.section, _Reader(file.groups[0].settings[SiteSection].zone, on_note)
    data = [_Data(group, reader.of(group)) for group in file.groups]
    edges_s = _edges_s(file, data, reader.zone)
    members = []
    for each in data:
        member = _member(each, section, edges_s, reader.zone)
        members += [replace(member, name=name) for name in each.group.names]
    return Community(
        members=members,
        incentive_per_kwh=section.incentive_per_kwh,
        producer_share=section.producer_share_pct / 100,
        time_limit_s=section.time_limit_s,
    )


def explain(file: CommunityFile, error: UnmetDemandError) -> InputError:
    group = next(group for group in file.groups if error.member.name in group.names)
    when = _time(error.first_s, error.member.problem.site.timezone)
    lack = f"{error.missing_kwh:.4g} kWh, first at {when}"
    if not error.heat:
        cause = f"its load exceeds max_import_w by {lack}"
        return group.error("max_import_w", cause, "Raise the limit.")
    fix = "Add or raise heat_pump_w or boiler_w"
    limited = math.isfinite(error.member.problem.site.max_import_w)
    cause = f"its heat demand cannot be met: it is short of {lack}"
    return group.error(
        "heat_profile", cause, fix + (", or raise max_import_w." if limited else ".")
    )


class _Reader:
    """Reads each file once, however many members use it."""

    def __init__(self, zone: tzinfo, on_note: Callable[[str], None]) -> None:
        self.zone, self._on_note = zone, on_note
        self._known: dict[tuple[Path, Hints], dict[str, Series]] = {}

    def of(self, group: Group) -> dict[str, Series]:
        member = group.settings[MemberSection]
        with _naming(group):
            series = dict(self._read(member.profile, member.read))
            if member.heat_profile:
                series["heat demand"] = self._heat(member.heat_profile, member.heat_read)
        if member.pv_scale not in (0, 1) and "PV" not in series:
            cause = f"pv_scale is set, but {member.profile} holds no PV"
            raise group.error("pv_scale", cause, "Add a column pv_w, or remove pv_scale.")
        return series

    def _heat(self, path: Path, hints: Hints) -> Series:
        """The column must be named, or the electric load in the same file could pass for it."""
        if "load" in dict(hints.columns):
            return self._read(path, hints)["load"]
        try:
            return self._read(path, replace(hints, columns=(("load", "heat"),)))["load"]
        except InputError as error:
            first, *rest = error.problems
            if "named 'heat'" in first.cause:
                fix = f"{first.fix} Name it heat_w, or choose it with heat_read = load=NAME."
                raise InputError(replace(first, fix=fix), *rest) from None
            raise

    def _read(self, path: Path, hints: Hints) -> dict[str, Series]:
        if (path, hints) not in self._known:
            reading = read(job := Job(path, self.zone, hints))
            found = {"PV": reading.series["pv"]} if "pv" in reading.series else {}
            if not found or reading.series.keys() & {"load", "import"}:
                found["load"] = load_of(job, reading)
            self._known[path, hints] = found
            for note in job.notes:
                self._on_note(f"{path}: {note}")
        return self._known[path, hints]


@contextlib.contextmanager
def _naming(group: Group) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        named = (replace(p, cause=f"for member {group.name}, {p.cause}") for p in error.problems)
        raise InputError(*named) from None


def _edges_s(file: CommunityFile, data: list[_Data], zone: tzinfo) -> list[float]:
    """The whole steps of the clock within the period, which by default spans every profile."""
    section, every = file.section, [series for each in data for series in each.series.values()]
    finest_s = min(series.step_s for series in every)
    step_s = 60 * (section.step_min or next((m for m in (60, 30) if 60 * m <= finest_s), 15))
    start_s, end_s = min(each.start_s for each in every), max(each.end_s for each in every)
    start_s, end_s = (
        (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp() if moment else at_s
        for moment, at_s in ((section.start, start_s), (section.end, end_s))
    )
    offset = datetime.fromtimestamp(start_s, zone).utcoffset()
    start_s += -(start_s + (offset.total_seconds() if offset else 0)) % step_s
    steps, members = int((end_s - start_s) // step_s), sum(len(g.names) for g in file.groups)
    if steps < 1:
        cause = f"the period from {_time(start_s, zone)} to {_time(end_s, zone)} holds no step"
        raise bad_input(file.path, None, cause, "Check start and end under [community].")
    if steps * members > MAX_MEMBER_STEPS:
        cause = (
            f"{members} members times {steps:,} steps, from {_time(start_s, zone)} to "
            f"{_time(end_s, zone)}, is over the limit of {MAX_MEMBER_STEPS:,}"
        )
        fix = "Shorten the period with start and end under [community], or set step_min = 60."
        raise bad_input(file.path, None, cause, fix)
    return [start_s + step * step_s for step in range(steps + 1)]


def _member(data: _Data, community: CommunitySection, edges_s: list[float], zone: tzinfo) -> Member:
    group, section = data.group, data.group.settings[MemberSection]
    battery = group.settings.get(BatterySection)
    with _naming(group):
        tariff, spot = read_tariff(group.settings, edges_s)
    problem = Problem(
        site=Site(
            battery.battery if battery else NO_BATTERY,
            zone,
            section.max_import_w,
            section.max_export_w,
        ),
        edges_s=edges_s,
        load_w=_powers_w(data, "load", section.load_scale, edges_s, zone),
        pv_w=_powers_w(data, "PV", section.pv_scale, edges_s, zone),
        tariff=tariff,
        spot=spot,
        soc_pct=0.0,  # not used: the battery ends as it starts, wherever that is best
    )
    if not section.heat_profile:
        return Member(group.name, problem)
    heating = Heating(
        demand_w=_powers_w(data, "heat demand", section.heat_scale, edges_s, zone),
        pump_w=section.heat_pump_w,
        pump_cop=section.heat_pump_cop,
        boiler_w=section.boiler_w,
        boiler_cost_per_kwh=(section.fuel_price(community) or 0.0) / section.boiler_efficiency,
        store_wh=section.heat_store_wh,
        store_w=section.heat_store_w,
        store_loss_per_day=section.heat_store_loss_pct_per_day / 100,
    )
    return Member(group.name, problem, heating)


def _powers_w(
    data: _Data, name: str, scale: float, edges_s: list[float], zone: tzinfo
) -> list[float]:
    if not (scale and (series := data.series.get(name))):
        return [0.0] * (len(edges_s) - 1)
    key = "heat_profile" if name == "heat demand" else "profile"
    path = getattr(data.group.settings[MemberSection], key)
    least_w = 0.0 if name == "heat demand" else -MAX_POWER_W
    powers_w = [scale * power_w for power_w in series.means(edges_s)]
    for time_s, power_w in zip(edges_s, powers_w, strict=False):
        if math.isnan(power_w):
            fix = (
                f"It runs from {_time(series.start_s, zone)} to {_time(series.end_s, zone)}. "
                "Complete it, or set start and end under [community]."
            )
            raise data.group.error(key, f"{path} has no {name} for {_time(time_s, zone)}", fix)
        if not least_w <= power_w < MAX_POWER_W:
            cause = f"the {name} in {path} at {_time(time_s, zone)} is {power_w:.3g} W"
            raise data.group.error(key, cause, "Check the value, its unit and its scale.")
    return powers_w


def _time(time_s: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time_s, zone):%Y-%m-%d %H:%M}"
