"""What callers have registered under one id, in PROFESS's own JSON."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

Document = Mapping[str, Any]

_OTHER_INPUTS = {"dataset": "mqtt", "mqtt": "dataset"}


@dataclass(frozen=True)
class Registration:
    # By "dataset", "mqtt" and "outputs". They hold passwords.
    parts: Mapping[str, Document] = field(default_factory=dict, repr=False)
    start: Document | None = None  # the body of the last start
    started_s: float = 0.0
    running: bool = False
    runs: int = 0

    @property
    def constants(self) -> dict[str, Any]:
        """By name, the inputs that come from no topic."""
        members = (*self._members("dataset"), *self._members("mqtt"))
        return {name: value for name, value in members if not isinstance(value, dict)}

    @property
    def streams(self) -> dict[str, Document]:
        return {name: value for name, value in self._members("mqtt") if isinstance(value, dict)}

    @property
    def outputs(self) -> dict[str, Document]:
        return dict(self._members("outputs"))

    def _members(self, part: str) -> Iterator[tuple[str, Any]]:
        return members(self.parts.get(part, {}))

    def adding(self, part: str, document: Document) -> "Registration":
        """What it does not name stays. An input has one source, which is the latest."""
        parts, names = dict(self.parts), {name for name, _ in members(document)}
        if (other := _OTHER_INPUTS.get(part)) in parts:
            parts[other] = _without(parts[other], names)
        parts[part] = _merged(_without(parts.get(part, {}), names), document)
        return replace(self, parts=parts)

    def dropping(self, part: str) -> "Registration":
        return replace(self, parts={k: v for k, v in self.parts.items() if k != part})

    def shown(self, part: str) -> Document:
        return _without(self.parts[part], {"password"})


def members(document: Document) -> Iterator[tuple[str, Any]]:
    """Every input or output, whose names are unique across the sections."""
    for section in document.values():
        yield from section.get("meta", {}).items()
        yield from ((name, value) for name, value in section.items() if name != "meta")


def _without(document: Document, names: set[str]) -> Document:
    return {
        name: _without(value, names) if isinstance(value, dict) else value
        for name, value in document.items()
        if name not in names
    }


def _merged(old: Document, new: Document) -> Document:
    both = {name: _merged(old[name], new[name]) for name in old.keys() & new.keys()}
    return {**old, **new, **both}
