"""A strategy's name: a built-in one, ``file.py:Class`` or ``package.module:Class``."""

import importlib
import re
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from agent.errors import bad_input
from agent.settings import values
from agent.settings.ini import Entry
from strategies import Strategy, registry


def strategy_name(entry: Entry) -> str:
    """A file's path is made absolute. None of the user's code runs yet."""
    source, colon, attribute = values.text(entry).rpartition(":")
    if not colon:
        return values.choice(*registry.NAMES)(entry)
    if attribute.isidentifier() and source.endswith(".py"):
        return f"{values.existing_file(replace(entry, text=source))}:{attribute}"
    if attribute.isidentifier() and re.fullmatch(r"\w+(\.\w+)*", source):
        return f"{source}:{attribute}"
    fix = "Write file.py:Class or package.module:Class."
    raise values.BadValueError("this names no strategy of your own", fix)


def create_strategy(name: str) -> Strategy:
    if name in registry.NAMES:
        return registry.create(name)
    source, _, attribute = name.rpartition(":")
    try:
        module = (
            _run_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
        )
        strategy: Strategy = getattr(module, attribute)()
    except (Exception, SystemExit) as error:
        cause = f"{attribute} cannot be made ({type(error).__name__}: {error})"
        raise bad_input(
            source, _line_of(error, source), cause, "Mend the code, or the name."
        ) from None
    if not callable(getattr(strategy, "decide", None)):
        fix = "Give it decide(self, situation), which returns an Order."
        raise bad_input(source, None, f"{attribute} is not a strategy", fix)
    return strategy


def _run_file(path: Path) -> ModuleType:
    """From its source every time, so that a reload takes up an edit."""
    module = ModuleType(f"wattkeep_own_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _line_of(error: BaseException, source: str) -> int | None:
    if isinstance(error, SyntaxError) and error.filename == source:
        return error.lineno
    frames = traceback.extract_tb(error.__traceback__)
    return next((frame.lineno for frame in reversed(frames) if frame.filename == source), None)
