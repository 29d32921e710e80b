"""Logs go to standard error: readable on a terminal, one JSON object a line anywhere else."""

import contextlib
import logging
import os
import sys
from collections.abc import MutableMapping
from typing import Any

# structlog imports these if it can, for features that the daemon does not use. They cost 7 MB.
_hidden = {"rich", "greenlet"} - sys.modules.keys()
sys.modules.update(dict.fromkeys(_hidden))  # type: ignore[arg-type]
try:
    import structlog
finally:
    for _name in _hidden:
        del sys.modules[_name]

_PRIORITIES = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}


class _Sink:
    """A full disk or a closed pipe under the log must not stop control."""

    def write(self, text: str) -> None:
        with contextlib.suppress(OSError):
            sys.stderr.write(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            sys.stderr.flush()


def configure(verbose: bool = False) -> None:
    processors: list[Any] = [structlog.processors.add_log_level, _drop_empty]
    if sys.stderr.isatty():
        processors += [
            structlog.processors.TimeStamper("%H:%M:%S", utc=False),
            structlog.dev.ConsoleRenderer(
                pad_event_to=10, sort_keys=False, exception_formatter=structlog.dev.plain_traceback
            ),
        ]
    elif _under_journald():  # which stamps the time itself
        processors += [structlog.processors.format_exc_info, _for_journald]
    else:
        processors += [
            structlog.processors.TimeStamper("iso"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ]
    sink: Any = _Sink()
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger("debug" if verbose else "info"),
        logger_factory=structlog.WriteLoggerFactory(sink),
    )
    logging.basicConfig(handlers=[_Forward()], force=True)


class _Forward(logging.Handler):
    """Puts the libraries' own warnings into the same format."""

    def emit(self, record: logging.LogRecord) -> None:
        log = structlog.get_logger()
        log.warning(record.getMessage(), library=record.name, exc_info=record.exc_info)


def _drop_empty(logger: object, level: str, event: MutableMapping[str, Any]) -> Any:
    if event.get("exc_info") is None:
        event.pop("exc_info", None)
    return event


def _for_journald(logger: object, level: str, event: MutableMapping[str, Any]) -> str:
    """journald takes a line's priority from this prefix."""
    line = structlog.processors.JSONRenderer()(logger, level, event)
    return f"<{_PRIORITIES.get(level, 6)}>{line!s}"


def _under_journald() -> bool:
    """The variable is inherited, so it counts only if it names this very stream."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
