"""Gathers the sources of what a strategy is told about the future."""

from agent.links.context import Context
from agent.outlook import feeds, files, learning, pricing, schedule
from agent.outlook.source import Source


def gather_sources(context: Context) -> dict[str, Source]:
    """A later one builds on what the earlier ones have added."""
    sources: dict[str, Source] = {}
    for module in (files, feeds, learning, pricing, schedule):
        sources |= module.sources(context)
    return sources
