"""What is wrong right now. A fault is logged once, with its cause, and again when it clears."""

from dataclasses import dataclass, field

import structlog

from agent.clock import Clock

log = structlog.get_logger()

# A part that fails more often than this in an hour is logged no further until the hour is over.
MAX_LOGGED_PER_HOUR = 10


@dataclass
class _Part:
    cause: str | None = None
    since_s: float = 0.0
    logged: bool = False
    logged_at_s: list[float] = field(default_factory=list)


class Health:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._parts: dict[str, _Part] = {}

    @property
    def causes(self) -> dict[str, str | None]:
        """Every part that has reported, with its fault or None."""
        return {name: part.cause for name, part in self._parts.items()}

    def fault(self, name: str, cause: str, error: BaseException | None = None) -> None:
        """``error`` adds a traceback, for a failure that is wattkeep's own."""
        part, now_s = self._parts.setdefault(name, _Part()), self._clock.monotonic_s()
        if part.cause is None:
            part.since_s = now_s
        part.cause = cause
        part.logged_at_s = [at_s for at_s in part.logged_at_s if at_s > now_s - 3600]
        if not part.logged and len(part.logged_at_s) < MAX_LOGGED_PER_HOUR:
            part.logged = True
            part.logged_at_s.append(now_s)
            last = len(part.logged_at_s) == MAX_LOGGED_PER_HOUR
            note = {"note": "it keeps recurring, and is now logged less often"} if last else {}
            log.warning("fault", part=name, cause=cause, exc_info=error, **note)

    def report(self, name: str, cause: str | None) -> None:
        if cause:
            self.fault(name, cause)
        else:
            self.clear(name)

    def clear(self, name: str) -> None:
        part = self._parts.get(name) or self._parts.setdefault(name, _Part())
        if part.logged:
            log.info(
                "recovered", part=name, after_s=round(self._clock.monotonic_s() - part.since_s)
            )
        part.cause, part.logged = None, False
