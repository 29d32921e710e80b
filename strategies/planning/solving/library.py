"""PuLP, imported without the part that only a solver's log file needs.

PuLP 4 imports its log parser, orloge, and with it pydantic: 15 MB and half of the import time.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Deferred(ModuleType):
    """Stands in for a module, and imports it when one of its names is first used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def _import_pulp() -> Any:
    stand_in = _Deferred("orloge")
    sys.modules.setdefault("orloge", stand_in)
    try:
        return import_module("pulp")
    finally:
        if sys.modules.get("orloge") is stand_in:
            del sys.modules["orloge"]


pulp = _import_pulp()
