"""Gathers the sources of what a strategy is told about the future."""

import pkgutil
from importlib import import_module

from agent import outlook
from agent.links.context import Context
from agent.outlook.source import Source

# Each module's ``sources(context)``. A later one builds on what the earlier ones have added.
_MODULES = ("files", "feeds", "learning", "pricing", "schedule")


def gather_sources(context: Context) -> dict[str, Source]:
    present = {module.name for module in pkgutil.iter_modules(outlook.__path__)}
    sources: dict[str, Source] = {}
    for name in filter(present.__contains__, _MODULES):
        sources |= import_module(f"agent.outlook.{name}").sources(context)
    return sources
