"""The shipped systemd unit, fitted to this installation and this site file."""

import re
import stat
import sys
from dataclasses import dataclass
from pathlib import Path

import agent
from agent.errors import Problem, bad_input
from agent.resources import SYSTEMD_DIR
from agent.settings.ini import Entry, read_ini
from agent.settings.schema import Settings
from agent.settings.sections.site import SiteSection
from agent.settings.values import path as path_of

NAME = "wattkeep.service"
_HOMES = ("/home", "/root", "/run/user")
_HIDDEN = (*_HOMES, "/tmp", "/var/tmp")  # from a hardened service, unless they are bound in
_STATE = Path("/var/lib")
_SECRET_SUFFIXES = ("password_file", "key_file", "token_file")


@dataclass(frozen=True)
class Unit:
    text: str
    obstacles: list[Problem]  # why the service could not start as things stand


def fitted_unit(settings: Settings) -> Unit:
    site = settings.path.resolve()
    program = Path(sys.executable).with_name("wattkeep")
    command = [str(program)] if program.exists() else [sys.executable, "-m", "tools.cli"]
    secrets, others = _named_files(site)
    code = {Path(sys.prefix), Path(sys.base_prefix), Path(agent.__file__).parents[1]}
    folders = {
        folder.resolve() for folder in (*code, site.parent, *(each.parent for each in others))
    }
    bound = sorted(folder for folder in folders if _is_under(folder, _HIDDEN))

    obstacles = [
        Problem(path, None, "the service's own user may not read this", f"Run: chmod o+rX {path}")
        for path in (site, *others, *sorted(folders))
        if not path.stat().st_mode & (stat.S_IXOTH if path.is_dir() else stat.S_IROTH)
    ]
    state = (settings[SiteSection].data_dir or _STATE / "wattkeep").resolve()
    if _STATE not in state.parents:
        fix = "Remove data_dir, or give a folder under /var/lib."
        obstacles.append(
            Problem(site, None, f"the service's own user cannot write to {state}", fix)
        )
        state = _STATE / "wattkeep"
    if len({file.name for file in secrets}) < len(secrets):
        obstacles.append(Problem(site, None, "two secret files have one name", "Rename one."))

    arguments = (_word(word).replace("$", "$$") for word in (*command, "run", str(site)))
    settings_lines = {
        "ExecStart": [" ".join(arguments)],
        "StateDirectory": [_word(str(state.relative_to(_STATE)))],
        "#LoadCredential": [_plain(f"{file.name}:{file}") for file in secrets],
        "ProtectHome": ["tmpfs" if any(_is_under(folder, _HOMES) for folder in bound) else "yes"],
    }
    text = (SYSTEMD_DIR / NAME).read_text()
    for key, texts in settings_lines.items():
        if texts:
            lines = "\n".join(f"{key.lstrip('#')}={each}" for each in texts)
            old = re.findall(rf"(?m)^{key}=.*$", text)[0]
            text = text.replace(old, lines)
    binds = "".join(f"BindReadOnlyPaths={_word(str(folder))}\n" for folder in bound)
    return Unit(text.replace("ProtectHostname=", binds + "ProtectHostname="), obstacles)


def _named_files(site: Path) -> tuple[list[Path], list[Path]]:
    """The secrets, which systemd hands over as credentials, and the other files that it names."""
    entries: list[tuple[str, Entry]] = [
        item for block in read_ini(site, []).values() for item in block.entries.items()
    ]
    secrets: set[Path] = set()
    others: set[Path] = set()
    for key, entry in entries:
        if key.endswith(("_file", "_file_name", "_model", "profile")) and path_of(entry).is_file():
            (secrets if key.endswith(_SECRET_SUFFIXES) else others).add(path_of(entry))
    return sorted(secrets), sorted(others)


def _is_under(folder: Path, parents: tuple[str, ...]) -> bool:
    return any(folder.is_relative_to(parent) for parent in parents)


def _plain(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f]|\\$", text):
        raise bad_input(repr(text), None, "a unit cannot hold this path", "Rename it.")
    return text.replace("%", "%%")


def _word(text: str) -> str:
    escaped = _plain(text).replace("\\", "\\\\").replace('"', '\\"')
    return escaped if re.fullmatch(r"[\w/.%-]+", escaped) else f'"{escaped}"'
