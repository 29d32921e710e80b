"""Loads a community file, and reports all of its problems at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from agent.errors import InputError, Problem, suggest
from agent.settings.ini import NO_SECTION, Block, apply_override, read_ini
from agent.settings.schema import Section, Settings, fill, locate
from agent.settings.sections.battery import BatterySection
from agent.settings.sections.site import SiteSection
from agent.settings.sections.tariff import TariffSection
from agent.settings.site_file import MAX_PROBLEMS
from tools.community.sections import MAX_MEMBERS, CommunitySection, MemberSection

MAX_NAME = 60
_OF_A_MEMBER = ("member", "battery", "tariff")


@dataclass(frozen=True)
class Group:
    """A ``[member NAME]``, with the sections that apply to it."""

    name: str
    block: Block
    settings: Settings

    @property
    def names(self) -> list[str]:
        count = self.settings[MemberSection].count
        return [f"{self.name} {n}" for n in range(1, count + 1)] if count > 1 else [self.name]

    def error(self, key: str, cause: str, fix: str) -> InputError:
        place = self.block.entries.get(key, self.block)
        return InputError(Problem(place.source, place.line, f"member {self.name}: {cause}", fix))


@dataclass(frozen=True)
class CommunityFile:
    path: Path
    section: CommunitySection
    groups: list[Group]

    @property
    def inputs(self) -> Iterator[Path | None]:
        yield self.path
        for group in self.groups:
            member = group.settings[MemberSection]
            yield from (
                member.profile,
                member.heat_profile,
                group.settings[TariffSection].spot_file,
            )


def load(path: Path, overrides: Iterable[str]) -> CommunityFile:
    problems: list[Problem] = []
    blocks = read_ini(path, problems)
    for entry in blocks.pop(NO_SECTION).entries.values():
        problems.append(entry.problem("this key is in no section", "Put it under [community]."))
    for override in overrides:
        apply_override(blocks, override, problems)
    problems.extend(_strays(blocks))
    section = fill(CommunitySection, blocks.get("community", Block("community", path)), problems)
    common: dict[str, Section] = {}
    if section:
        common = {"community": section, "site": SiteSection(timezone=section.timezone)}
    groups = [
        _group(path, block, blocks, common, problems)
        for name, block in blocks.items()
        if name.startswith("member ")
    ]
    if not problems:
        problems.extend(_roll_call(path, groups))
    if problems or section is None:
        unique = sorted(dict.fromkeys(problems), key=lambda problem: problem.line or 1e9)
        raise InputError(*unique[:MAX_PROBLEMS])
    return CommunityFile(path, section, groups)


def _strays(blocks: dict[str, Block]) -> Iterator[Problem]:
    members = [name.partition(" ")[2] for name in blocks if name.startswith("member ")]
    for name, block in blocks.items():
        kind, _, owner = name.partition(" ")
        if name in ("community", "tariff") or (kind in _OF_A_MEMBER and owner in members):
            continue
        if kind not in _OF_A_MEMBER:
            cause = f"there is no section [{block.title}]"
            fix = "Use [community], [tariff], [member NAME], [battery NAME] or [tariff NAME]."
        elif owner and members:
            cause, fix = f"[{block.title}] names no member", suggest(owner, members)
        else:
            cause, fix = f"[{block.title}] names no member", f"Write [{kind} NAME]."
        yield Problem(block.source, block.line, cause, fix)


def _group(
    path: Path,
    block: Block,
    blocks: dict[str, Block],
    common: dict[str, Section],
    problems: list[Problem],
) -> Group:
    name = block.title.partition(" ")[2]
    tariff = blocks.get("tariff", Block("tariff", path))
    if own := blocks.get(f"tariff {name.lower()}"):
        tariff = replace(own, entries=tariff.entries | own.entries)
    kinds: dict[type[Section], Block | None] = {
        MemberSection: block,
        BatterySection: blocks.get(f"battery {name.lower()}"),
        TariffSection: tariff,
    }
    found: list[Problem] = []
    filled = [(fill(kind, each, found), each) for kind, each in kinds.items() if each]
    settings = Settings(path, common | {section.NAME: section for section, _ in filled if section})
    for section, each in filled:
        found.extend(locate(each, fault) for fault in (section.faults(settings) if section else ()))
    for problem in found:
        # A fault of the common tariff is said once, and not for every member.
        lines = {entry.line for entry in block.entries.values()}
        named = problem.line in lines and f"[{block.title}]" not in problem.cause
        problems.append(
            replace(problem, cause=f"member {name}: {problem.cause}") if named else problem
        )
    return Group(name, block, settings)


def _roll_call(path: Path, groups: list[Group]) -> Iterator[Problem]:
    if not groups:
        yield Problem(path, None, "there are no members", "Add a [member NAME] for each.")
    seen: set[str] = set()
    for group in groups:
        names = {name.lower() for name in group.names}
        if len(group.name) > MAX_NAME or not group.name.isprintable():
            cause = f"a member's name is over {MAX_NAME} characters, or holds an unprintable one"
            yield Problem(group.block.source, group.block.line, cause, "Rename it.")
        elif twice := names & seen:
            yield from group.error(
                "", f"another is also called {min(twice)}", "Rename it."
            ).problems
        seen |= names
    if len(seen) > MAX_MEMBERS:
        cause = f"there are {len(seen)} members, and the limit is {MAX_MEMBERS}"
        yield Problem(path, None, cause, "Add up those that have no battery or heat store.")
